//! Serves `/metrics` and `/healthz` on a thread of its own. Connections are few and short-lived, whatever the
//! clients do.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use hyper::header::{ALLOW, CONTENT_TYPE};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Method, Request, Response, StatusCode};
use hyper_util::rt::TokioIo;
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinHandle;

const MAX_CONNECTIONS: usize = 16;
/// For a whole connection.
const TIMEOUT: Duration = Duration::from_secs(10);
const MAX_BUFFER: usize = 16 << 10;

/// What is served.
pub trait Served: Send + Sync + 'static {
    fn metrics(&self) -> prometheus::Result<String>;
    /// What keeps the monitor from doing its work, if anything.
    fn fault(&self) -> Option<&'static str>;
}

pub fn serve(listener: std::net::TcpListener, served: Arc<impl Served>) -> io::Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    listener.set_nonblocking(true)?;
    let listener = runtime.block_on(async { TcpListener::from_std(listener) })?;
    std::thread::Builder::new().spawn(move || runtime.block_on(accept(listener, served))).map(drop)
}

async fn accept(listener: TcpListener, served: Arc<impl Served>) {
    let mut open: VecDeque<JoinHandle<()>> = VecDeque::new();
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        // The oldest connection gives way, so that idle clients cannot lock a scraper out.
        open.retain(|task| !task.is_finished());
        if open.len() >= MAX_CONNECTIONS
            && let Some(oldest) = open.pop_front()
        {
            oldest.abort();
        }
        open.push_back(tokio::spawn(converse(stream, served.clone())));
    }
}

async fn converse(stream: TcpStream, served: Arc<impl Served>) {
    let service = service_fn(|request| std::future::ready(Ok::<_, Infallible>(answer(&request, &*served))));
    let connection = http1::Builder::new()
        .keep_alive(false)
        .half_close(true)
        .title_case_headers(true)
        .max_buf_size(MAX_BUFFER)
        .serve_connection(TokioIo::new(stream), service);
    // A client's failure is the client's to see.
    let Ok(Ok(parts)) = tokio::time::timeout(TIMEOUT, connection.without_shutdown()).await else { return };
    let _ = tokio::time::timeout(TIMEOUT, linger(parts.io.into_inner())).await;
}

/// Reads until the client closes. A body left unread would reset the connection and could destroy the answer.
async fn linger(mut stream: TcpStream) -> io::Result<u64> {
    tokio::io::AsyncWriteExt::shutdown(&mut stream).await?;
    tokio::io::copy(&mut stream, &mut tokio::io::sink()).await
}

fn answer<Body>(request: &Request<Body>, served: &impl Served) -> Response<String> {
    let (status, body) = match request.uri().path() {
        _ if !matches!(*request.method(), Method::GET | Method::HEAD) => {
            (StatusCode::METHOD_NOT_ALLOWED, "use GET\n".into())
        }
        "/metrics" => match served.metrics() {
            Ok(text) => (StatusCode::OK, text),
            Err(error) => (StatusCode::INTERNAL_SERVER_ERROR, format!("{error}\n")),
        },
        "/healthz" => match served.fault() {
            None => (StatusCode::OK, "ok\n".into()),
            Some(fault) => (StatusCode::SERVICE_UNAVAILABLE, format!("{fault}\n")),
        },
        _ => (StatusCode::NOT_FOUND, "try /metrics or /healthz\n".into()),
    };
    let mut response =
        Response::builder().status(status).header(CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8");
    if status == StatusCode::METHOD_NOT_ALLOWED {
        response = response.header(ALLOW, "GET, HEAD");
    }
    response.body(body).unwrap_or_default()
}
