//! `sx_image_metrics`, in Prometheus's text format. Every label is one of a fixed list of words.

use crate::dialect::Syntax;
use crate::error::{Error, Kind, Result};
use crate::module::cache;
use crate::module::load::Gauge;
use crate::module::nginx::HttpRequest;
use crate::module::task::{BUCKETS, COUNTERS, CacheStatus, Counter, Counters, Histogram, NotStored, Report, Status};

pub const CONTENT_TYPE: &str = "text/plain; version=0.0.4; charset=utf-8";

const GAUGES: [(&str, &str, Gauge); 4] = [
    ("queued_jobs", "Jobs that clients wait for and that have not started.", Gauge::QueuedJobs),
    ("running_jobs", "Jobs on the thread pool.", Gauge::RunningJobs),
    ("background_jobs", "Background jobs, waiting or running.", Gauge::Backlog),
    ("memory_bytes", "What is reserved of sx_image_max_memory.", Gauge::MemoryBytes),
];

/// For a request that has ended.
pub fn count_request(request: HttpRequest) {
    let has_whole_body = request.status() == 200 && !request.is_head();

    Report::read(request, |report| COUNTERS.get().map(|counters| counters.add_request(report, has_whole_body)));
}

pub fn answer(request: HttpRequest) -> Result<String> {
    if !request.is_get_or_head() {
        return Err(Kind::Method.because("only GET and HEAD are allowed"));
    }
    let counters = COUNTERS.get().ok_or_else(|| Error::internal("the counters are not there"))?;

    let mut page = Page::default();
    page.requests(counters);
    page.labelled("cache_requests_total", "Requests, by $sx_image_cache_status.", "status", {
        CacheStatus::ALL.iter().map(|status| status.name()).zip(&counters.cache_statuses)
    });
    page.labelled("not_stored_total", "Results that were not stored, by $sx_image_not_stored.", "reason", {
        NotStored::ALL.iter().map(|reason| reason.name()).zip(&counters.not_stored)
    });

    page.counter("source_bytes_total", "The sources of whole answers.", counters.source_bytes.get());
    page.counter("sent_bytes_total", "The bodies of those answers.", counters.sent_bytes.get());
    page.counter("purges_total", "Purges.", cache::purge_count());

    page.histogram("fetch_seconds", "The time that a request waited for origins.", &counters.fetch_time);
    page.histogram("queue_seconds", "The time that a request waited for its turn.", &counters.queue_time);
    page.histogram("job_seconds", "The time that a job ran, in the background too.", &counters.job_time);

    for (name, help, gauge) in GAUGES {
        page.family(name, "gauge", help);
        page.sample(name, gauge.total());
    }
    Ok(page.0)
}

#[derive(Default)]
struct Page(String);

impl Page {
    fn family(&mut self, name: &str, kind: &str, help: &str) {
        self.0 += &format!("# HELP sx_image_{name} {help}\n# TYPE sx_image_{name} {kind}\n");
    }

    fn sample(&mut self, series: impl std::fmt::Display, value: impl std::fmt::Display) {
        self.0 += &format!("sx_image_{series} {value}\n");
    }

    fn counter(&mut self, name: &str, help: &str, value: u64) {
        self.family(name, "counter", help);
        self.sample(name, value);
    }

    fn labelled<'a>(&mut self, name: &str, help: &str, label: &str, all: impl Iterator<Item = (&'a str, &'a Counter)>) {
        self.family(name, "counter", help);

        for (word, counter) in all {
            self.sample(format_args!(r#"{name}{{{label}="{word}"}}"#), counter.get());
        }
    }

    fn requests(&mut self, counters: &Counters) {
        self.family("requests_total", "counter", "Requests, by dialect and $sx_image_status.");

        for (dialect, by_status) in Syntax::ALL.map(Syntax::name).iter().zip(&counters.requests) {
            for (status, counter) in Status::ALL.iter().map(|status| status.name()).zip(by_status) {
                self.sample(format_args!(r#"requests_total{{dialect="{dialect}",status="{status}"}}"#), counter.get());
            }
        }
    }

    fn histogram(&mut self, name: &str, help: &str, histogram: &Histogram) {
        self.family(name, "histogram", help);

        let mut count = 0;
        for (bound, bucket) in BUCKETS.iter().zip(&histogram.buckets) {
            count += bucket.get();
            let bound = if bound.is_finite() { bound.to_string() } else { "+Inf".into() };
            self.sample(format_args!(r#"{name}_bucket{{le="{bound}"}}"#), count);
        }

        self.sample(format_args!("{name}_sum"), histogram.microseconds.get() as f64 / 1e6);
        self.sample(format_args!("{name}_count"), count);
    }
}
