//! glibc's malloc, set for a few short-lived large buffers that move between many threads.

/// Called before a worker's first job, so a worker that makes no pictures is left as it was.
pub fn tune_allocator() {
    #[cfg(target_env = "gnu")]
    {
        static TUNED: std::sync::Once = std::sync::Once::new();
        // SAFETY: these only set thresholds, under malloc's own lock.
        TUNED.call_once(|| unsafe {
            // With an arena for each of the pool's 32 threads, each would keep its largest job's memory.
            libc::mallopt(libc::M_ARENA_MAX, 1);
            // Smaller buffers are reused without page faults; larger ones go back to the system at once.
            libc::mallopt(libc::M_MMAP_THRESHOLD, 8 << 20);
            libc::mallopt(libc::M_TRIM_THRESHOLD, 32 << 20);
        });
    }
}
