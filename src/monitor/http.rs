//! Serves `/metrics` and `/healthz`. Connections are few and short-lived, whatever the clients do.

use std::collections::VecDeque;
use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Weak};
use std::time::Duration;

use super::Status;

const MAX_CONNECTIONS: usize = 16;
const TIMEOUT: Duration = Duration::from_secs(5);

pub fn serve(listener: TcpListener, status: Arc<Status>) {
    std::thread::spawn(move || {
        let mut open: VecDeque<Weak<TcpStream>> = VecDeque::new();
        loop {
            let Ok((stream, _)) = listener.accept() else {
                std::thread::sleep(Duration::from_millis(100));
                continue;
            };
            // The oldest connection gives way, so that idle clients cannot lock a scraper out.
            open.retain(|stream| stream.strong_count() > 0);
            if let Some(oldest) = (open.len() >= MAX_CONNECTIONS).then(|| open.pop_front()?.upgrade()).flatten() {
                let _ = oldest.shutdown(Shutdown::Both);
            }
            let (stream, status) = (Arc::new(stream), status.clone());
            open.push_back(Arc::downgrade(&stream));
            // A client's failure is the client's to see.
            let _ = std::thread::Builder::new().spawn(move || answer(&stream, &status));
        }
    });
}

fn answer(mut stream: &TcpStream, status: &Status) -> io::Result<()> {
    stream.set_read_timeout(Some(TIMEOUT))?;
    stream.set_write_timeout(Some(TIMEOUT))?;
    let (mut request, mut size) = ([0; 8192], 0);
    while !(request[..size].ends_with(b"\r\n\r\n") || request[..size].ends_with(b"\n\n")) {
        match stream.read(&mut request[size..])? {
            0 => break,
            more => size += more,
        }
    }
    let mut words = request[..size].split(|byte| b" ?\r\n".contains(byte));
    let (method, path) = (words.next().unwrap_or_default(), words.next().unwrap_or_default());
    let (code, body) = match path {
        _ if !matches!(method, b"GET" | b"HEAD") => ("405 Method Not Allowed", "use GET\n".to_owned()),
        b"/metrics" => ("200 OK", status.metrics()),
        b"/healthz" if status.is_healthy() => ("200 OK", "ok\n".to_owned()),
        b"/healthz" => ("503 Service Unavailable", "the analysis has stalled\n".to_owned()),
        _ => ("404 Not Found", "try /metrics or /healthz\n".to_owned()),
    };
    let head = format!(
        "HTTP/1.1 {code}\r\nContent-Type: text/plain; version=0.0.4; charset=utf-8\r\nContent-Length: {}\r\nConnection: close\r\n\r\n",
        body.len()
    );
    stream.write_all((head + if method == b"HEAD" { "" } else { &body }).as_bytes())
}
