//! A proxy on loopback that reads HTTP/2's frames, to count requests and to delay or spoil replies.

use std::io::{self, Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::{Duration, Instant};

const PREFACE_BYTES: u64 = 24;
const FRAME_HEAD_BYTES: usize = 9;
const DATA: u8 = 0;
const HEADERS: u8 = 1;

/// What becomes of a frame of a reply's data.
pub enum Fate {
    Passed,
    /// The connection is closed in its place.
    Cut,
}

type Meddler = dyn Fn(&mut [u8]) -> Fate + Send + Sync;

#[derive(Clone, Copy, Default)]
struct Line {
    /// Added to every round trip.
    delay: Duration,
    /// How long a byte takes, in either direction.
    byte_time: Duration,
}

impl Line {
    fn carry(self, frame: &[u8], mut to: &TcpStream) -> io::Result<()> {
        const PIECE_BYTES: usize = 32 << 10;
        frame.chunks(PIECE_BYTES).try_for_each(|piece| {
            thread::sleep(self.byte_time * piece.len() as u32);
            to.write_all(piece)
        })
    }
}

pub struct Proxy {
    address: SocketAddr,
    requests: Arc<AtomicUsize>,
}

impl Proxy {
    /// Adds `delay` to every round trip.
    pub fn delaying(server: SocketAddr, delay: Duration) -> Self {
        Self::start(server, Line { delay, ..Line::default() }, Arc::new(|_| Fate::Passed))
    }

    /// Limits the speed of each connection.
    pub fn throttling(server: SocketAddr, bytes_per_second: u32) -> Self {
        let byte_time = Duration::from_secs(1) / bytes_per_second;
        Self::start(server, Line { byte_time, ..Line::default() }, Arc::new(|_| Fate::Passed))
    }

    /// Shows the data of every reply to `meddle`, which may change it or wait.
    pub fn meddling(
        server: SocketAddr,
        meddle: impl Fn(&mut [u8]) -> Fate + Send + Sync + 'static,
    ) -> Self {
        Self::start(server, Line::default(), Arc::new(meddle))
    }

    fn start(server: SocketAddr, line: Line, meddle: Arc<Meddler>) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let proxy = Self { address: listener.local_addr().unwrap(), requests: Arc::default() };
        let requests = proxy.requests.clone();
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                // If the server is gone, the client sees its connection close.
                let _ = join(client, server, line, requests.clone(), meddle.clone());
            }
        });
        proxy
    }

    pub fn url(&self) -> String {
        format!("grpc://{}", self.address)
    }

    /// How many requests have passed since the last call.
    pub fn take_requests(&self) -> usize {
        self.requests.swap(0, SeqCst)
    }
}

fn join(
    client: TcpStream,
    server: SocketAddr,
    line: Line,
    requests: Arc<AtomicUsize>,
    meddle: Arc<Meddler>,
) -> io::Result<()> {
    let server = TcpStream::connect(server)?;
    client.set_nodelay(true).and(server.set_nodelay(true))?;
    let ends = Arc::new((client, server));
    let (held, due) = mpsc::channel();
    relay(&ends, move |mut client, mut server| {
        io::copy(&mut Read::take(&mut client, PREFACE_BYTES), &mut server)?;
        loop {
            let frame = read_frame(client)?;
            requests.fetch_add(usize::from(frame[3] == HEADERS), SeqCst);
            line.carry(&frame, server)?;
        }
    });
    relay(&ends, move |_, server| {
        loop {
            let frame = read_frame(server)?;
            held.send((Instant::now() + line.delay, frame)).map_err(io::Error::other)?;
        }
    });
    relay(&ends, move |client, _| {
        for (time, mut frame) in due {
            thread::sleep(time.saturating_duration_since(Instant::now()));
            if frame[3] == DATA && matches!(meddle(&mut frame[FRAME_HEAD_BYTES..]), Fate::Cut) {
                break;
            }
            line.carry(&frame, client)?;
        }
        Ok(())
    });
    Ok(())
}

/// Runs `work` on a thread, and closes both connections when it ends.
fn relay(
    ends: &Arc<(TcpStream, TcpStream)>,
    work: impl FnOnce(&TcpStream, &TcpStream) -> io::Result<()> + Send + 'static,
) {
    let ends = ends.clone();
    thread::spawn(move || {
        let _ = work(&ends.0, &ends.1);
        let _ = (ends.0.shutdown(Shutdown::Both), ends.1.shutdown(Shutdown::Both));
    });
}

fn read_frame(mut stream: &TcpStream) -> io::Result<Vec<u8>> {
    let mut frame = vec![0; FRAME_HEAD_BYTES];
    stream.read_exact(&mut frame)?;
    let length = u32::from_be_bytes([0, frame[0], frame[1], frame[2]]) as usize;
    frame.resize(FRAME_HEAD_BYTES + length, 0);
    stream.read_exact(&mut frame[FRAME_HEAD_BYTES..])?;
    Ok(frame)
}
