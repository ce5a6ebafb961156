//! Starting a thread that runs beside this one from its first moment.
//!
//! Linux may leave a new thread on its parent's processor for 30 ms, with another one idle. That
//! is a third of a no-op build of 10,000 sources.

/// Does nothing if the system has no thread to spare, so `work` must be optional.
#[cfg(target_os = "linux")]
pub fn spawn_on_spare_core(work: impl FnOnce() + Send + 'static) {
    use rustix::thread::{CpuSet, sched_getaffinity, sched_getcpu, sched_setaffinity};
    // The placement only saves time, so a refusal is no error.
    let allow = |processors: &CpuSet| _ = sched_setaffinity(None, processors);
    let current = sched_getcpu();
    let Some(all) = sched_getaffinity(None).ok().filter(|_| current < CpuSet::MAX_CPU) else {
        return drop(std::thread::Builder::new().spawn(work));
    };
    let (mut here, mut elsewhere) = (CpuSet::new(), all);
    here.set(current);
    elsewhere.unset(current);
    // The new thread inherits this processor, and we move to another.
    allow(&here);
    let _ = std::thread::Builder::new().spawn(move || {
        allow(&all);
        work();
    });
    allow(&elsewhere);
    allow(&all);
}

#[cfg(not(target_os = "linux"))]
pub fn spawn_on_spare_core(work: impl FnOnce() + Send + 'static) {
    let _ = std::thread::Builder::new().spawn(work);
}
