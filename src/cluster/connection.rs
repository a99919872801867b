//! One socket to one node, shared by the requests of a thread.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader};

use tokio::sync::{Notify, oneshot};
use tokio::task::JoinHandle;
use tokio::time::{Instant, timeout_at};

use super::compression::{self, Compression};
use super::fence::SendBy;
use super::routing::Supported;
use super::{nap, protocol};
use crate::cql::code;
use crate::dialect::Doubt;
use crate::history::Failure;

const VERSION: u8 = 4;
const COMPRESSED: u8 = 0x01;
const ERROR: u8 = 0x00;
const STARTUP: u8 = 0x01;
const EVENT: u8 = 0x0c;
const HEADER_BYTES: usize = 9;
const MOST_BODY_BYTES: usize = 256 << 20;
/// A connection with this many requests that were never answered is given up.
const MOST_ABANDONED: usize = 1024;
const SILENCE: Duration = Duration::from_secs(1);

/// No error of a whole connection has these codes, so on stream 0 they have lost their request.
const OF_ONE_REQUEST: [i32; 4] =
    [code::OVERLOADED, code::UNAVAILABLE, code::READ_TIMEOUT, code::WRITE_TIMEOUT];
const UNASKED: &str = "the server answered a request that was not made";

/// What ends a connection when the server breaks the protocol.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Breach(&'static str);

fn breach(what: &'static str) -> io::Error {
    io::Error::other(Breach(what))
}

/// A response, decompressed and not yet parsed.
pub struct Frame {
    pub flags: u8,
    pub opcode: u8,
    pub body: Vec<u8>,
}

impl Frame {
    fn unpack(flags: u8, opcode: u8, mut body: Vec<u8>) -> io::Result<Self> {
        if flags & COMPRESSED != 0 {
            body = compression::decompress(&body, MOST_BODY_BYTES)
                .ok_or_else(|| breach("a compressed frame is damaged"))?;
        }
        Ok(Frame { flags: flags & !COMPRESSED, opcode, body })
    }
}

/// Told of what arrives unasked: an event, or the end of the connection.
pub type Listener = Box<dyn Fn(Result<Frame, &io::Error>) + Send + Sync>;

pub struct Connection {
    pub address: SocketAddr,
    /// What the node said of itself and of this connection.
    pub supported: Supported,
    shared: Arc<Shared>,
    task: JoinHandle<()>,
}

struct Shared {
    state: Mutex<State>,
    has_output: Notify,
    listener: Listener,
}

struct State {
    compression: Compression,
    output: Vec<u8>,
    /// For all of `output`.
    send_by: SendBy,
    /// By stream id less one, since ScyllaDB uses stream 0 for the errors of the connection itself.
    /// An id is free again only once its answer has come, however late.
    waiters: Vec<Option<oneshot::Sender<Frame>>>,
    free: Vec<u16>,
    abandoned: usize,
    /// The last answer, or the request that ended a time of rest.
    last_sign: Instant,
    broken: Option<String>,
}

impl State {
    fn in_flight(&self) -> usize {
        self.waiters.len() - self.free.len()
    }
}

impl Connection {
    pub fn over(
        address: SocketAddr,
        input: impl AsyncRead + Unpin + Send + 'static,
        output: impl AsyncWrite + Unpin + Send + 'static,
        listener: Listener,
    ) -> Self {
        let state = State {
            compression: Compression::None,
            output: Vec::new(),
            send_by: SendBy::default(),
            waiters: Vec::new(),
            free: Vec::new(),
            abandoned: 0,
            last_sign: Instant::now(),
            broken: None,
        };
        let shared = Arc::new(Shared { state: Mutex::new(state), has_output: Notify::new(), listener });
        let own = shared.clone();
        let task = tokio::spawn(async move {
            let Err(error) =
                tokio::select! { ended = own.read(input) => ended, ended = own.write(output) => ended };
            own.close(&error);
        });
        Connection { address, supported: Supported::default(), shared, task }
    }

    /// Applies to every request after `STARTUP`, which must name the same compression.
    pub fn set_compression(&self, compression: Compression) {
        self.shared.state.lock().compression = compression;
    }

    pub fn is_broken(&self) -> bool {
        self.shared.state.lock().broken.is_some()
    }

    /// Whether requests have been waiting with no answer to any of them, as on a paused node.
    pub fn is_silent(&self) -> bool {
        let state = self.shared.state.lock();
        state.in_flight() > state.abandoned && state.last_sign.elapsed() > SILENCE
    }

    pub fn in_flight(&self) -> usize {
        self.shared.state.lock().in_flight()
    }

    /// Sends one frame, and waits for its answer for at most `limit`.
    pub async fn exchange(
        &self,
        flags: u8,
        opcode: u8,
        body: &[u8],
        limit: Duration,
        send_by: SendBy,
    ) -> Result<Frame, Failure> {
        let sent = Instant::now();
        let (stream, answer) = self.enqueue(flags, opcode, body, sent, send_by)?;
        match timeout_at(sent + limit, answer).await {
            Ok(Ok(frame)) => Ok(frame),
            Ok(Err(_)) => {
                let reason = self.shared.state.lock().broken.clone().unwrap_or_default();
                let message = format!("the connection to {} was lost: {reason}", self.address);
                Err(Failure::Indeterminate(Doubt::ConnectionLost, message))
            }
            Err(_) => {
                self.abandon(stream, sent);
                let message =
                    format!("no answer from {} within {}", self.address, humantime::format_duration(limit));
                Err(Failure::Indeterminate(Doubt::Timeout, message))
            }
        }
    }

    fn enqueue(
        &self,
        mut flags: u8,
        opcode: u8,
        body: &[u8],
        now: Instant,
        send_by: SendBy,
    ) -> Result<(u16, oneshot::Receiver<Frame>), Failure> {
        let state = &mut *self.shared.state.lock();
        if let Some(reason) = &state.broken {
            return Err(Failure::NotSent(format!("the connection to {} was lost: {reason}", self.address)));
        }
        if state.in_flight() >= i16::MAX as usize {
            return Err(Failure::NotSent(format!("the connection to {} has no free stream", self.address)));
        }
        if state.in_flight() <= state.abandoned {
            state.last_sign = now;
        }
        let stream = state.free.pop().unwrap_or_else(|| {
            state.waiters.push(None);
            state.waiters.len() as u16 - 1
        });
        let (sender, answer) = oneshot::channel();
        state.waiters[usize::from(stream)] = Some(sender);
        let (start, [high, low]) = (state.output.len(), (stream + 1).to_be_bytes());
        if state.compression == Compression::Lz4 && opcode != STARTUP {
            flags |= COMPRESSED;
        }
        state.output.extend_from_slice(&[VERSION, flags, high, low, opcode, 0, 0, 0, 0]);
        state.output.extend_from_slice(body);
        if flags & COMPRESSED != 0 {
            compression::compress_tail(&mut state.output, start + HEADER_BYTES);
        }
        let length = (state.output.len() - start - HEADER_BYTES) as u32;
        state.output[start + 5..start + HEADER_BYTES].copy_from_slice(&length.to_be_bytes());
        state.send_by = state.send_by.earlier(send_by);
        if start == 0 {
            self.shared.has_output.notify_one();
        }
        Ok((stream, answer))
    }

    /// Keeps a stream id out of use. If nothing at all has come since `sent`, the connection is dead.
    fn abandon(&self, stream: u16, sent: Instant) {
        let mut state = self.shared.state.lock();
        if state.waiters.get_mut(usize::from(stream)).and_then(Option::take).is_some() {
            state.abandoned += 1;
        }
        if state.last_sign <= sent || state.abandoned >= MOST_ABANDONED {
            drop(state);
            self.task.abort();
            self.shared.close(&io::Error::other("it stopped answering"));
        }
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.task.abort();
    }
}

impl Shared {
    fn close(&self, reason: &io::Error) {
        let mut state = self.state.lock();
        state.broken.get_or_insert_with(|| reason.to_string());
        state.waiters.clear();
        state.free.clear();
        drop(state);
        (self.listener)(Err(reason));
    }

    async fn write(&self, mut output: impl AsyncWrite + Unpin) -> io::Result<std::convert::Infallible> {
        let mut batch = Vec::new();
        loop {
            self.has_output.notified().await;
            let send_by = self.take_output(&mut batch);
            write_in_time(&mut output, &batch, send_by).await?;
            batch.clear();
        }
    }

    fn take_output(&self, batch: &mut Vec<u8>) -> SendBy {
        let mut state = self.state.lock();
        std::mem::swap(batch, &mut state.output);
        nap::note_sending(state.in_flight());
        std::mem::take(&mut state.send_by)
    }

    async fn read(&self, input: impl AsyncRead + Unpin) -> io::Result<std::convert::Infallible> {
        let mut input = BufReader::with_capacity(64 << 10, input);
        loop {
            let mut header = [0; HEADER_BYTES];
            input.read_exact(&mut header).await?;
            let [version, flags, high, low, opcode, length @ ..] = header;
            let length = u32::from_be_bytes(length) as usize;
            if version & 0x80 == 0 || version & 0x7f > 5 || length > MOST_BODY_BYTES {
                return Err(breach("the server does not speak CQL's protocol v4"));
            }
            let mut body = vec![0; length];
            input.read_exact(&mut body).await?;
            self.deliver(i16::from_be_bytes([high, low]), Frame::unpack(flags, opcode, body)?)?;
        }
    }

    fn deliver(&self, stream: i16, response: Frame) -> io::Result<()> {
        let stream = match stream {
            ..0 if response.opcode == EVENT => {
                (self.listener)(Ok(response));
                return Ok(());
            }
            0 if response.opcode == ERROR => {
                let error = protocol::parse_error(&response.body);
                return Err(if OF_ONE_REQUEST.contains(&error.code) {
                    breach(UNASKED)
                } else {
                    io::Error::other(error)
                });
            }
            ..=0 => return Err(breach(UNASKED)),
            1.. => stream.unsigned_abs() - 1,
        };
        let state = &mut *self.state.lock();
        match state.waiters.get_mut(usize::from(stream)).map(Option::take) {
            Some(Some(waiter)) => _ = waiter.send(response),
            Some(None) if state.abandoned > 0 && !state.free.contains(&stream) => state.abandoned -= 1,
            _ => return Err(breach(UNASKED)),
        }
        state.free.push(stream);
        nap::note_answer();
        state.last_sign = Instant::now();
        Ok(())
    }
}

/// A full socket takes a batch in parts, so the time is checked before each.
async fn write_in_time(
    output: &mut (impl AsyncWrite + Unpin),
    batch: &[u8],
    send_by: SendBy,
) -> io::Result<()> {
    let mut writing = std::pin::pin!(async {
        output.write_all(batch).await?;
        output.flush().await
    });
    std::future::poll_fn(|context| {
        if send_by.has_passed() {
            return Poll::Ready(Err(io::Error::other("a write was held up for too long to be sent")));
        }
        writing.as_mut().poll(context)
    })
    .await
}

#[cfg(test)]
mod tests {
    use tokio::io::DuplexStream;

    use super::*;

    const LONG: Duration = Duration::from_secs(60);

    fn pair() -> (Connection, DuplexStream) {
        let (near, far) = tokio::io::duplex(1 << 16);
        let (input, output) = tokio::io::split(near);
        (Connection::over(([127, 0, 0, 1], 1).into(), input, output, Box::new(|_| {})), far)
    }

    async fn next_stream(server: &mut DuplexStream) -> u8 {
        let mut header = [0; HEADER_BYTES];
        server.read_exact(&mut header).await.unwrap();
        header[3]
    }

    async fn answer(server: &mut DuplexStream, stream: u8, body: u8) {
        server.write_all(&[0x84, 0, 0, stream, 8, 0, 0, 0, 1, body]).await.unwrap();
    }

    #[tokio::test(start_paused = true)]
    async fn a_late_answer_never_reaches_another_request() {
        let (connection, mut server) = pair();
        let client = async {
            let (slow, _) = tokio::join!(
                connection.exchange(0, 7, &[], SILENCE, SendBy::default()),
                connection.exchange(0, 7, &[], LONG, SendBy::default())
            );
            assert!(matches!(slow, Err(Failure::Indeterminate(Doubt::Timeout, _))));
            connection.exchange(0, 7, &[], LONG, SendBy::default()).await.unwrap().body
        };
        let serve = async {
            let (slow, quick) = (next_stream(&mut server).await, next_stream(&mut server).await);
            tokio::time::sleep(SILENCE / 2).await;
            answer(&mut server, quick, 2).await;
            let third = next_stream(&mut server).await;
            answer(&mut server, slow, 1).await;
            answer(&mut server, third, 3).await;
        };
        assert_eq!(tokio::join!(client, serve).0, [3]);
    }

    #[tokio::test(start_paused = true)]
    async fn only_an_error_of_the_connection_on_stream_0_may_answer_no_request() {
        let (of_all, of_one) = (code::SERVER_ERROR, code::OVERLOADED);
        let cases = [
            (0, ERROR, of_all, false),
            (0, ERROR, of_one, true),
            (0, 8, 1, true),
            (9, 8, 1, true),
            (-1_i16, 8, 1, true),
        ];
        for (stream, opcode, code, is_breach) in cases {
            let ((near, mut server), (told, news)) = (tokio::io::duplex(1 << 16), std::sync::mpsc::channel());
            let (input, output) = tokio::io::split(near);
            let listener: Listener = Box::new(move |end| {
                _ = told.send(end.err().and_then(io::Error::get_ref).unwrap().is::<Breach>())
            });
            let connection = Connection::over(([127, 0, 0, 1], 1).into(), input, output, listener);
            let serve = async {
                next_stream(&mut server).await;
                let [high, low] = stream.to_be_bytes();
                let frame = [&[0x84, 0, high, low, opcode, 0, 0, 0, 6][..], &code.to_be_bytes(), &[0, 0]];
                server.write_all(&frame.concat()).await.unwrap();
            };
            let outcome = tokio::join!(connection.exchange(0, 7, &[], LONG, SendBy::default()), serve).0;
            assert!(matches!(outcome, Err(Failure::Indeterminate(Doubt::ConnectionLost, _))));
            assert_eq!(news.try_recv(), Ok(is_breach));
        }
    }

    #[tokio::test(start_paused = true)]
    async fn with_lz4_bodies_are_compressed_both_ways() {
        let (connection, mut server) = pair();
        connection.set_compression(Compression::Lz4);
        let echo = async {
            let mut frame = [0; 1000];
            let length = server.read(&mut frame).await.unwrap();
            assert!(frame[1] == COMPRESSED && length < 100);
            frame[0] = 0x84;
            server.write_all(&frame[..length]).await.unwrap();
        };
        let request = connection.exchange(0, 7, &[1; 900], LONG, SendBy::default());
        assert_eq!(tokio::join!(request, echo).0.unwrap().body, [1; 900]);
    }

    #[tokio::test(start_paused = true)]
    async fn a_connection_that_stays_silent_is_closed() {
        let (connection, _server) = pair();
        assert!(matches!(
            connection.exchange(0, 7, &[], LONG, SendBy::default()).await,
            Err(Failure::Indeterminate(Doubt::Timeout, _))
        ));
        assert!(matches!(
            connection.exchange(0, 7, &[], LONG, SendBy::default()).await,
            Err(Failure::NotSent(_))
        ));
    }

    #[tokio::test(start_paused = true)]
    async fn a_write_that_has_outstayed_its_lease_never_reaches_the_socket() {
        let (connection, mut server) = pair();
        let late = connection.exchange(0, 7, &[], LONG, SendBy::at(std::time::UNIX_EPOCH));
        let (late, _) = tokio::join!(late, connection.exchange(0, 7, &[], LONG, SendBy::default()));
        assert!(matches!(late, Err(Failure::Indeterminate(Doubt::ConnectionLost, _))));
        assert_eq!(server.read(&mut [0; 1]).await.unwrap(), 0);
    }
}
