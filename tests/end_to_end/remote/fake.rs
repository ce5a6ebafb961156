//! The protocol's finer rules, against a fake that notes each call and breaks its streams.

use std::sync::{Arc, Mutex};

use api::capabilities_server::{Capabilities, CapabilitiesServer};
use api::content_addressable_storage_server::{
    ContentAddressableStorage, ContentAddressableStorageServer,
};
use api::execution_server::{Execution, ExecutionServer};
use bazel_remote_apis::build::bazel::remote::execution::v2 as api;
use bazel_remote_apis::google::longrunning::{Operation, operation};
use bazel_remote_apis::google::protobuf::Any;
use prost::Message;
use tonic::transport::server::{Server, TcpIncoming};
use tonic::{Code, Request, Response, Status, Streaming};

use super::faults::check_one_warning;
use super::{SHOUTED, checkout};
use crate::support::process::Outcome;

type Reply<T> = Result<Response<T>, Status>;
type Stream<T> = tokio_stream::Iter<std::vec::IntoIter<Result<T, Status>>>;

const TOKEN: &str = "Bearer hunter2";
const BATCH_BYTES: usize = 1500;

#[derive(Default)]
struct Fake {
    /// The first calls fail with these, the last one first.
    refusals: Mutex<Vec<Code>>,
    calls: Mutex<Vec<&'static str>>,
    blobs: Mutex<Vec<Vec<u8>>>,
}

impl Fake {
    fn admit<M>(&self, call: &'static str, request: Request<M>) -> Result<M, Status> {
        self.calls.lock().unwrap().push(call);
        assert_eq!(request.metadata().get("authorization").unwrap(), TOKEN);
        let refusal = self.refusals.lock().unwrap().pop();
        refusal.map_or(Ok(request.into_inner()), |code| Err(Status::new(code, TOKEN)))
    }
}

fn stream_of(operation: Operation) -> Reply<Stream<Operation>> {
    Ok(Response::new(tokio_stream::iter(vec![Ok(operation)])))
}

#[tonic::async_trait]
impl Capabilities for Fake {
    async fn get_capabilities(
        &self,
        request: Request<api::GetCapabilitiesRequest>,
    ) -> Reply<api::ServerCapabilities> {
        self.admit("capabilities", request)?;
        let sha256 = api::digest_function::Value::Sha256 as i32;
        Ok(Response::new(api::ServerCapabilities {
            cache_capabilities: Some(api::CacheCapabilities {
                digest_functions: vec![sha256],
                max_batch_total_size_bytes: BATCH_BYTES as i64,
                ..Default::default()
            }),
            execution_capabilities: Some(api::ExecutionCapabilities {
                digest_function: sha256,
                exec_enabled: true,
                ..Default::default()
            }),
            ..Default::default()
        }))
    }
}

#[tonic::async_trait]
impl Execution for Fake {
    type ExecuteStream = Stream<Operation>;
    type WaitExecutionStream = Stream<Operation>;

    /// The stream ends before the operation does.
    async fn execute(&self, request: Request<api::ExecuteRequest>) -> Reply<Stream<Operation>> {
        self.admit("execute", request)?;
        stream_of(Operation { name: "the operation".into(), ..Default::default() })
    }

    async fn wait_execution(
        &self,
        request: Request<api::WaitExecutionRequest>,
    ) -> Reply<Stream<Operation>> {
        assert_eq!(self.admit("wait", request)?.name, "the operation");
        let result = api::ActionResult { stdout_raw: b"resumed\n".into(), ..Default::default() };
        let response = api::ExecuteResponse { result: Some(result), ..Default::default() };
        let any = Any { value: response.encode_to_vec(), ..Default::default() };
        let result = Some(operation::Result::Response(any));
        stream_of(Operation { done: true, result, ..Default::default() })
    }
}

#[tonic::async_trait]
impl ContentAddressableStorage for Fake {
    type GetTreeStream = Stream<api::GetTreeResponse>;
    type GetChunkMappingStream = Stream<api::GetChunkMappingResponse>;

    /// It has every blob of the size of `in`.
    async fn find_missing_blobs(
        &self,
        request: Request<api::FindMissingBlobsRequest>,
    ) -> Reply<api::FindMissingBlobsResponse> {
        let mut missing_blob_digests = self.admit("find", request)?.blob_digests;
        missing_blob_digests.retain(|digest| digest.size_bytes != "some words\n".len() as i64);
        Ok(Response::new(api::FindMissingBlobsResponse { missing_blob_digests }))
    }

    async fn batch_update_blobs(
        &self,
        request: Request<api::BatchUpdateBlobsRequest>,
    ) -> Reply<api::BatchUpdateBlobsResponse> {
        let batch = self.admit("update", request)?;
        assert!(batch.encoded_len() <= BATCH_BYTES);
        self.blobs.lock().unwrap().extend(batch.requests.into_iter().map(|blob| blob.data));
        Ok(Response::new(Default::default()))
    }

    async fn batch_read_blobs(
        &self,
        _: Request<api::BatchReadBlobsRequest>,
    ) -> Reply<api::BatchReadBlobsResponse> {
        Err(Status::unimplemented(""))
    }

    async fn get_tree(&self, _: Request<api::GetTreeRequest>) -> Reply<Self::GetTreeStream> {
        Err(Status::unimplemented(""))
    }

    async fn split_blob(&self, _: Request<api::SplitBlobRequest>) -> Reply<api::SplitBlobResponse> {
        Err(Status::unimplemented(""))
    }

    async fn get_chunk_mapping(
        &self,
        _: Request<api::GetChunkMappingRequest>,
    ) -> Reply<Self::GetChunkMappingStream> {
        Err(Status::unimplemented(""))
    }

    async fn splice_blob(
        &self,
        _: Request<api::SpliceBlobRequest>,
    ) -> Reply<api::SpliceBlobResponse> {
        Err(Status::unimplemented(""))
    }

    async fn register_chunk_mapping(
        &self,
        _: Request<Streaming<api::RegisterChunkMappingRequest>>,
    ) -> Reply<api::RegisterChunkMappingResponse> {
        Err(Status::unimplemented(""))
    }
}

/// Builds one target on a fake that refuses its first calls.
fn build_after(refusals: &[Code]) -> (Outcome, Arc<Fake>) {
    let fake = Arc::new(Fake { refusals: refusals.to_vec().into(), ..Fake::default() });
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let _context = runtime.enter();
    let incoming = TcpIncoming::bind(([127, 0, 0, 1], 0).into()).unwrap();
    let url = format!("grpc://{}", incoming.local_addr().unwrap());
    let router = Server::builder()
        .add_service(CapabilitiesServer::from_arc(fake.clone()))
        .add_service(ExecutionServer::from_arc(fake.clone()))
        .add_service(ContentAddressableStorageServer::from_arc(fake.clone()));
    runtime.spawn(router.serve_with_incoming(incoming));
    let tree = checkout(
        "$env = $env->clone(REMOTE_PLATFORM => 'pool=big OSFamily=linux');
        Command $env 'out', qw(in z Z), 'tr a-z A-Z < %1 > %>';",
    );
    ["z", "Z"].iter().for_each(|name| tree.write(name, name.repeat(900)));
    let header = format!("--remote-header=Authorization: {TOKEN}");
    (tree.cons(&["--remote-executor", &url, &header, "-cd"]), fake)
}

#[test]
fn a_busy_server_is_asked_again_and_a_broken_stream_is_resumed() {
    let (outcome, fake) = build_after(&[Code::Unavailable, Code::ResourceExhausted]);
    assert_eq!(outcome.stderr, "");
    assert_eq!(outcome.success(), format!("{SHOUTED}resumed\n"));
    let mut calls = fake.calls.lock().unwrap().clone();
    calls.retain(|&call| call != "update");
    assert_eq!(calls.join(" "), "capabilities capabilities capabilities find execute wait");
}

#[test]
fn only_missing_blobs_are_sent_and_lists_are_sorted() {
    let (_, fake) = build_after(&[]);
    let blobs = fake.blobs.lock().unwrap();
    assert!(blobs.contains(&vec![b'z'; 900]) && !blobs.contains(&b"some words\n".to_vec()));
    let directories = blobs.iter().filter_map(|blob| api::Directory::decode(&blob[..]).ok());
    let files = directories.map(|it| it.files).find(|files| files.len() == 3).unwrap();
    assert_eq!(files.iter().map(|file| &file.name).collect::<Vec<_>>(), ["Z", "in", "z"]);
    let platform = blobs.iter().find_map(|blob| api::Action::decode(&blob[..]).ok()?.platform);
    let properties = platform.unwrap().properties;
    assert_eq!(properties.iter().map(|it| &it.value).collect::<Vec<_>>(), ["linux", "big"]);
}

#[test]
fn a_refusal_is_not_retried_and_its_echo_of_a_header_is_hidden() {
    for code in [Code::Unauthenticated, Code::PermissionDenied, Code::InvalidArgument] {
        let (outcome, fake) = build_after(&[code]);
        check_one_warning(&outcome, &format!("({code:?}: ***)"));
        assert_eq!(*fake.calls.lock().unwrap(), ["capabilities"]);
    }
}
