//! TLS with a private authority, and a server that demands a client's certificate.

use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};

use super::faults::check_one_warning;
use super::{RETRIEVED, SHOUT, SHOUTED, build, checkout, server};
use crate::support::buildbox::Server;
use crate::support::tree::Tree;

const MAKE_KEYS: &str = "set -e
    new() { openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 \
        -subj /CN=$1 -keyout $1.key -out $1.pem \"${@:2}\"; }
    new authority; new stranger
    for name in server client; do
        new $name -CA authority.pem -CAkey authority.key \
            -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1
    done";

/// `buildbox-casd` serves no TLS. This does so for it, until its input closes.
const FRONT: &str = "
import asyncio, ssl, sys
tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile='authority.pem')
tls.load_cert_chain(f'{sys.argv[2]}.pem', f'{sys.argv[2]}.key')
tls.verify_mode = ssl.CERT_REQUIRED
tls.set_alpn_protocols(['h2'])
async def copy(source, sink):
    while data := await source.read(65536):
        sink.write(data)
    sink.close()
async def serve(from_client, to_client):
    from_server, to_server = await asyncio.open_connection('127.0.0.1', int(sys.argv[1]))
    await asyncio.gather(copy(from_client, to_server), copy(from_server, to_client))
async def main():
    front = await asyncio.start_server(serve, '127.0.0.1', 0, ssl=tls)
    print(front.sockets[0].getsockname()[1], flush=True)
    await asyncio.to_thread(sys.stdin.read)
asyncio.run(main())
";

/// The front, which presents the certificate `name`, and the flag that leads to it.
fn start_front(server: &Server, keys: &Tree, name: &str) -> (Child, String) {
    let mut front = std::process::Command::new("python3");
    front.current_dir(keys.root()).args(["-c", FRONT, &server.address.port().to_string(), name]);
    front.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
    let mut front = front.spawn().unwrap();
    let port = BufReader::new(front.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    (front, format!("--remote-cache=grpcs://127.0.0.1:{port}"))
}

#[test]
fn a_self_signed_authority_as_the_server_gets_a_hint() {
    let Some(server) = server() else { return };
    let keys = Tree::empty();
    keys.shell(MAKE_KEYS).success();
    let (mut front, url) = start_front(&server, &keys, "authority");
    let authority = format!("--remote-ca={}", keys.path("authority.pem").display());
    check_one_warning(&checkout(SHOUT).cons(&[&url, &authority]), "CA:FALSE");
    drop(front.stdin.take());
    front.wait().unwrap();
}

#[test]
fn both_ends_are_checked() {
    let Some(server) = server() else { return };
    let keys = Tree::empty();
    keys.shell(MAKE_KEYS).success();
    let (mut front, url) = start_front(&server, &keys, "server");
    let [authority, stranger, certificate, key] = [
        ("ca", "authority.pem"),
        ("ca", "stranger.pem"),
        ("cert", "client.pem"),
        ("key", "client.key"),
    ]
    .map(|(flag, file)| format!("--remote-{flag}={}", keys.path(file).display()));
    for expected in [SHOUTED, RETRIEVED] {
        assert_eq!(build(&checkout(SHOUT), &[&url, &authority, &certificate, &key]), expected);
    }
    check_one_warning(&checkout(SHOUT).cons(&[&url, &authority]), "goes on without it");
    let distrusted = checkout(SHOUT).cons(&[&url, &stranger, &certificate, &key]);
    check_one_warning(&distrusted, "UnknownIssuer");
    drop(front.stdin.take());
    front.wait().unwrap();
}
