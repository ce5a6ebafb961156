//! `--trace`: when each job ran, in the trace event format of Chrome and Perfetto.

use std::time::{Duration, Instant};

use bstr::ByteSlice;
use indexmap::IndexMap;
use serde_json::{Value, json};

use crate::exec::JobStart;
use crate::exec::run::JobId;

pub struct Trace {
    origin: Instant,
    /// The jobs in order: each comes after the jobs that it waited for.
    spans: IndexMap<JobId, Span>,
}

struct Span {
    start: JobStart,
    duration: Duration,
    has_failed: bool,
    /// The longest chain of jobs that ends with this one: its time, and the job before.
    chain: Duration,
    previous: Option<JobId>,
}

impl Trace {
    pub fn new(origin: Instant) -> Self {
        Self { origin, spans: IndexMap::new() }
    }

    pub fn wrote(text: &[u8]) -> bool {
        serde_json::from_slice::<Value>(text).is_ok_and(|json| json["traceEvents"].is_array())
    }

    pub fn start(&mut self, start: &JobStart) {
        let chains = start.after.iter().filter_map(|job| Some((self.spans.get(job)?.chain, *job)));
        let (chain, previous) = chains.max_by_key(|&(chain, _)| chain).unzip();
        let span = Span {
            start: start.clone(),
            duration: Duration::ZERO,
            has_failed: false,
            chain: chain.unwrap_or_default(),
            previous,
        };
        self.spans.insert(start.job, span);
    }

    pub fn end(&mut self, job: JobId, at: Instant, has_failed: bool) {
        if let Some(span) = self.spans.get_mut(&job) {
            (span.duration, span.has_failed) = (at - span.start.at, has_failed);
            span.chain += span.duration;
        }
    }

    fn critical_path(&self) -> foldhash::HashSet<JobId> {
        let last = self.spans.values().max_by_key(|span| span.chain);
        let chain = std::iter::successors(last, |span| self.spans.get(&span.previous?));
        chain.map(|span| span.start.job).collect()
    }

    pub fn to_json(&self) -> Value {
        let critical_path = self.critical_path();
        let mut spans: Vec<&Span> = self.spans.values().collect();
        spans.sort_by_key(|span| span.start.at);
        let (mut events, mut busy_until) = (Vec::new(), Vec::new());
        for span in spans {
            let microseconds = |at: Instant| (at - self.origin).as_micros() as u64;
            let (from, to) = (span.start.at, span.start.at + span.duration);
            let lane = busy_until.iter().position(|&until| until <= from).unwrap_or_else(|| {
                busy_until.push(to);
                busy_until.len() - 1
            });
            busy_until[lane] = to;
            let is_critical = critical_path.contains(&span.start.job);
            let mut event = json!({
                "name": span.start.name.to_str_lossy(),
                "cat": if is_critical { "job,critical" } else { "job" },
                "ph": "X",
                "ts": microseconds(from),
                "dur": microseconds(to) - microseconds(from),
                "pid": 1,
                "tid": lane + 1,
                "args": { "critical": is_critical, "failed": span.has_failed },
            });
            if is_critical {
                // The viewer's name for red.
                event["cname"] = "terrible".into();
            }
            events.push(event);
        }
        events.extend((1..=busy_until.len()).map(|lane| {
            let label = json!({ "name": format!("slot {lane}") });
            json!({ "name": "thread_name", "ph": "M", "pid": 1, "tid": lane, "args": label })
        }));
        json!({ "traceEvents": events, "displayTimeUnit": "ms" })
    }
}
