//! A CQL proxy that stands in front of a real node and plants one fault.

pub mod bugs;
mod call;
mod noise;
pub mod races;

use std::collections::HashMap;
use std::io::{self, BufReader};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

pub use call::{Bound, Call, Statement};

use crate::support::Node;
use crate::support::frame::{Frame, Page, Reader, short_sized, sized};

/// Answers to requests that the proxy itself makes come on streams from here up, and are dropped.
const OWN_STREAMS: i16 = 0x4000;

#[derive(Clone, Copy)]
pub enum Fault {
    /// Rewrites statements as they are prepared.
    Text(fn(&str) -> String),
    /// Rewrites those that are sent as text too.
    AnyText(fn(&str) -> String),
    /// Changes each statement's bound values.
    Values(fn(&mut Statement)),
    /// Decides a request's fate. It is told how many came before it.
    Request(fn(&mut Call, u64) -> Fate),
    /// Changes a page of rows on its way back.
    Rows(fn(&Call, &mut Page, u64)),
    /// Answers these reads as it did the first time.
    Stale(fn(&Call) -> bool),
    /// Applies the first statement of these batches some time before the rest.
    InHalves(fn(&Call) -> bool),
    /// Applies the first statement of a batch that the node has called invalid.
    RefusedInPart,
    /// Gives this code to the node's refusals that have these words.
    Reclassed(&'static str, i32),
    /// Loses the first request that has these words, and all that follow it.
    SilentFrom(&'static str),
}

pub const HARMLESS: Fault = Fault::Text(str::to_owned);

#[derive(Clone, Copy, PartialEq)]
pub enum Fate {
    Forward,
    Twice,
    /// Acknowledged, and never done.
    Swallow,
    Error(i32),
    /// Done, and then reported as this error.
    ErrorAfter(i32),
    /// Done twice, and then reported as this error.
    ErrorAfterTwice(i32),
    /// Done, and answered on a stream that nobody has used.
    WrongStream,
    /// Reported as this error at once, and done after this long.
    ErrorAndLandLate(i32, Duration),
    LoseRequest,
    LoseAnswer,
    /// Done after this long, and never answered.
    LandLate(Duration),
    AnswerLate(Duration),
    /// Done, and the connection closed in place of an answer.
    Reset,
    ResetAndLandLate(Duration),
}

pub struct Proxy {
    pub address: String,
    state: Arc<State>,
}

struct State {
    fault: Fault,
    prepared: Mutex<HashMap<Vec<u8>, String>>,
    first_answers: Mutex<HashMap<Call, Page>>,
    calls: AtomicU64,
    fired: AtomicU64,
    is_noisy: bool,
    is_away: AtomicBool,
    turned_away: AtomicU64,
    clients: Mutex<Vec<std::sync::Weak<Link>>>,
}

enum Pending {
    Prepare(String),
    Call(Call, u64),
}

/// One client's connection, and the proxy's own to the node.
struct Link {
    state: Arc<State>,
    client: Mutex<TcpStream>,
    node: Mutex<TcpStream>,
    pending: Mutex<HashMap<i16, Pending>>,
    delays: Mutex<HashMap<i16, Duration>>,
    /// Answers that wait for the node to answer a request of the proxy's own, by the stream of that one.
    held: Mutex<HashMap<i16, Frame>>,
}

impl Proxy {
    pub fn start(node: &Node, fault: Fault) -> Proxy {
        Proxy::listen(node.address(), fault, false)
    }

    /// Another proxy in front of this one, for a second fault.
    pub fn behind(&self, fault: Fault) -> Proxy {
        Proxy::listen(self.address.clone(), fault, false)
    }

    /// The fault, on a network that is unreliable too.
    pub fn noisy(node: &Node, fault: Fault) -> Proxy {
        Proxy::listen(node.address(), fault, true)
    }

    fn listen(node: String, fault: Fault, is_noisy: bool) -> Proxy {
        let listener = TcpListener::bind((node.parse::<SocketAddr>().unwrap().ip(), 0)).unwrap();
        let state = Arc::new(State {
            fault,
            prepared: Mutex::default(),
            first_answers: Mutex::default(),
            calls: 0.into(),
            fired: 0.into(),
            is_noisy,
            is_away: false.into(),
            turned_away: 0.into(),
            clients: Mutex::default(),
        });
        let proxy = Proxy { address: listener.local_addr().unwrap().to_string(), state: state.clone() };
        thread::spawn(move || {
            listener.incoming().flatten().for_each(|client| Link::open(state.clone(), client, &node))
        });
        proxy
    }

    /// Closes every connection and takes none for a time. Returns how many were tried.
    pub fn stay_away(&self, time: Duration) -> u64 {
        self.state.is_away.store(true, Relaxed);
        let links = std::mem::take(&mut *self.state.clients.lock().unwrap());
        links.iter().filter_map(std::sync::Weak::upgrade).for_each(|link| _ = link.reset());
        thread::sleep(time);
        self.state.is_away.store(false, Relaxed);
        self.state.turned_away.swap(0, Relaxed)
    }

    pub fn calls(&self) -> u64 {
        self.state.calls.load(Relaxed)
    }

    /// How often the fault has changed something.
    pub fn fired(&self) -> u64 {
        self.state.fired.load(Relaxed)
    }
}

impl Link {
    fn open(state: Arc<State>, client: TcpStream, node: &str) {
        if state.is_away.load(Relaxed) {
            state.turned_away.fetch_add(1, Relaxed);
            return;
        }
        let Ok(node) = TcpStream::connect(node) else { return };
        let [mut from_client, mut from_node] = [&client, &node].map(|socket| {
            socket.set_nodelay(true).unwrap();
            BufReader::new(socket.try_clone().unwrap())
        });
        let link = Arc::new(Link {
            state,
            client: client.into(),
            node: node.into(),
            pending: Mutex::default(),
            delays: Mutex::default(),
            held: Mutex::default(),
        });
        link.state.clients.lock().unwrap().push(Arc::downgrade(&link));
        let other = link.clone();
        thread::spawn(move || {
            while Frame::read(&mut from_client).and_then(|frame| link.request(frame)).is_ok() {}
            // Late writes may still be on their way.
            thread::sleep(Duration::from_secs(3));
            link.node.lock().unwrap().shutdown(Shutdown::Both)
        });
        thread::spawn(move || {
            while Frame::read(&mut from_node).map(|frame| other.response(frame)).is_ok() {}
            other.reset()
        });
    }

    fn reset(&self) -> io::Result<()> {
        self.client.lock().unwrap().shutdown(Shutdown::Both)
    }

    fn later(
        self: &Arc<Self>,
        delay: Duration,
        act: impl FnOnce(&Link) -> io::Result<()> + Send + 'static,
    ) -> io::Result<()> {
        let link = self.clone();
        thread::spawn(move || {
            thread::sleep(delay);
            act(&link)
        });
        Ok(())
    }

    fn fire(&self, has_changed: bool) {
        self.state.fired.fetch_add(has_changed.into(), Relaxed);
    }

    fn send_node(&self, frame: &Frame) -> io::Result<()> {
        frame.write(&mut *self.node.lock().unwrap())
    }

    fn send_client(&self, frame: &Frame) -> io::Result<()> {
        frame.write(&mut *self.client.lock().unwrap())
    }

    fn request(self: &Arc<Self>, mut frame: Frame) -> io::Result<()> {
        // A request that the proxy answered by itself has left its entry behind.
        self.pending.lock().unwrap().remove(&frame.stream);
        if let Fault::SilentFrom(words) = self.state.fault {
            self.fire(String::from_utf8_lossy(&frame.body).contains(words));
            if self.state.fired.load(Relaxed) > 0 {
                return Ok(());
            }
        }
        if let (0x07 | 0x09, Fault::AnyText(rewrite)) = (frame.opcode, self.state.fault) {
            let mut rest = Reader(&frame.body);
            let text = String::from_utf8(rest.cell().unwrap()).unwrap();
            let rewritten = rewrite(&text);
            self.fire(rewritten != text);
            frame.body = [&sized(rewritten.as_bytes()), rest.0].concat();
        }
        if frame.opcode == 0x09 {
            let text = String::from_utf8(Reader(&frame.body).cell().unwrap()).unwrap();
            let rewritten =
                if let Fault::Text(rewrite) = self.state.fault { rewrite(&text) } else { text.clone() };
            self.fire(rewritten != text);
            frame.body = sized(rewritten.as_bytes());
            self.pending.lock().unwrap().insert(frame.stream, Pending::Prepare(rewritten));
        }
        let parsed = Call::parse(&frame, |id| self.state.prepared.lock().unwrap().get(id).cloned());
        let Some(original) = parsed else { return self.carry_out(frame, Fate::Forward) };
        let (mut call, number, mut fate) =
            (original.clone(), self.state.calls.fetch_add(1, Relaxed), Fate::Forward);
        match self.state.fault {
            Fault::Values(change) => call.statements.iter_mut().for_each(change),
            Fault::Request(decide) => fate = decide(&mut call, number),
            Fault::InHalves(applies) if call.is_batch && applies(&call) => {
                call.statements.truncate(1);
                self.fire(true);
                self.carry_out(Frame { body: call.body(), ..frame.clone() }, Fate::LoseAnswer)?;
                return self.later(Duration::from_millis(20), move |link| link.send_node(&frame));
            }
            _ => {}
        }
        self.fire(call != original || fate != Fate::Forward);
        frame.body = call.body();
        self.pending.lock().unwrap().insert(frame.stream, Pending::Call(call, number));
        self.carry_out(frame, fate)
    }

    fn carry_out(self: &Arc<Self>, frame: Frame, fate: Fate) -> io::Result<()> {
        let fate = if fate == Fate::Forward && self.state.is_noisy { noise::fate(&frame) } else { fate };
        let unanswered = Frame { stream: frame.stream + OWN_STREAMS, ..frame.clone() };
        let error = |code: i32| {
            frame.reply(0x00, [code.to_be_bytes().into(), short_sized(b"planted"), vec![0; 16]].concat())
        };
        match fate {
            Fate::Forward => self.send_node(&frame),
            Fate::Twice => self.send_node(&unanswered).and_then(|()| self.send_node(&frame)),
            Fate::Swallow => self.send_client(&frame.reply(0x08, vec![0, 0, 0, 1])),
            Fate::Error(code) => self.send_client(&error(code)),
            Fate::ErrorAfter(code) => {
                self.send_node(&unanswered).and_then(|()| self.send_client(&error(code)))
            }
            Fate::ErrorAfterTwice(code) => {
                self.send_node(&unanswered)?;
                self.carry_out(frame, Fate::ErrorAfter(code))
            }
            Fate::WrongStream => self.send_node(&Frame { stream: frame.stream + OWN_STREAMS / 2, ..frame }),
            Fate::ErrorAndLandLate(code, delay) => {
                self.send_client(&error(code))?;
                self.later(delay, move |link| link.send_node(&unanswered))
            }
            Fate::LoseRequest => Ok(()),
            Fate::LoseAnswer => self.send_node(&unanswered),
            Fate::LandLate(delay) => self.later(delay, move |link| link.send_node(&unanswered)),
            Fate::AnswerLate(delay) => {
                self.delays.lock().unwrap().insert(frame.stream, delay);
                self.send_node(&frame)
            }
            Fate::Reset => self.send_node(&unanswered).and_then(|()| self.reset()),
            Fate::ResetAndLandLate(delay) => {
                self.carry_out(frame, Fate::LandLate(delay)).and_then(|()| self.reset())
            }
        }
    }

    fn refusal(&self, frame: &mut Frame, mut call: Call) {
        let mut reader = Reader(&frame.body);
        let (is_invalid, message) = (reader.int() == 0x2200, String::from_utf8_lossy(reader.string()));
        match self.state.fault {
            Fault::RefusedInPart if is_invalid && call.statements.len() > 1 => {
                call.statements.truncate(1);
                let stream = frame.stream + OWN_STREAMS;
                self.held.lock().unwrap().insert(stream, frame.clone());
                let _ =
                    self.send_node(&Frame { version: 4, flags: 0, stream, opcode: 0x0d, body: call.body() });
            }
            Fault::Reclassed(words, code) if is_invalid && message.contains(words) => {
                frame.body[..4].copy_from_slice(&code.to_be_bytes())
            }
            _ => return,
        }
        self.fire(true);
    }

    fn response(self: &Arc<Self>, mut frame: Frame) {
        let pending = self.pending.lock().unwrap().remove(&frame.stream);
        match (pending, Page::parse(&frame)) {
            _ if frame.stream >= OWN_STREAMS => {
                let Some(held) = self.held.lock().unwrap().remove(&frame.stream) else { return };
                frame = held;
            }
            (Some(Pending::Prepare(text)), _) if frame.opcode == 0x08 && frame.flags == 0 => {
                self.state.prepared.lock().unwrap().insert(Reader(&frame.body[4..]).string().to_vec(), text);
            }
            (Some(Pending::Call(call, number)), Some(original)) => {
                let mut page = original.clone();
                match self.state.fault {
                    Fault::Rows(change) => change(&call, &mut page, number),
                    Fault::Stale(applies) if applies(&call) => {
                        page = self.state.first_answers.lock().unwrap().entry(call).or_insert(page).clone()
                    }
                    _ => {}
                }
                self.fire(page != original);
                frame = frame.reply(0x08, page.body());
            }
            (Some(Pending::Call(call, _)), None) if frame.opcode == 0x00 && frame.flags == 0 => {
                self.refusal(&mut frame, call)
            }
            _ => {}
        }
        if self.held.lock().unwrap().contains_key(&frame.stream.wrapping_add(OWN_STREAMS)) {
            return;
        }
        let delay = self.delays.lock().unwrap().remove(&frame.stream);
        let _ = match delay {
            Some(delay) => self.later(delay, move |link| link.send_client(&frame)),
            None => self.send_client(&frame),
        };
    }
}
