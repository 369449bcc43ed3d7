//! glibc's malloc, set for a few short-lived large buffers that move between many threads.

/// Called before a worker's first job, so a worker that makes no images is left as it was.
#[cfg_attr(not(target_env = "gnu"), allow(unused_variables))]
pub fn tune_allocator(jobs: usize) {
    #[cfg(target_env = "gnu")]
    {
        static TUNED: std::sync::Once = std::sync::Once::new();
        // SAFETY: these only set thresholds, under malloc's own lock.
        TUNED.call_once(|| unsafe {
            // With an arena for each of the pool's 32 threads, each would keep its largest job's memory. With one for
            // all, its lock would be the limit at a few dozen jobs: a small one spends a thirtieth of its time there.
            libc::mallopt(libc::M_ARENA_MAX, jobs.div_ceil(4).min(16) as libc::c_int);
            // Smaller buffers are reused without page faults; larger ones go back to the system at once.
            libc::mallopt(libc::M_MMAP_THRESHOLD, 8 << 20);
            libc::mallopt(libc::M_TRIM_THRESHOLD, 32 << 20);
        });
    }
}
