//! Sending a request again after a passing fault.

use std::time::Duration;

use tokio::time::sleep;

use super::fault::Fault;

const RETRIES: u32 = 4;
const FIRST_PAUSE_MILLISECONDS: u64 = 50;
/// If the server asks for a longer one, the job is better done here.
const LONGEST_PAUSE: Duration = Duration::from_secs(60);

/// The pauses between the attempts at one request.
#[derive(Default)]
pub struct BackOff(u32);

impl BackOff {
    /// Waits if `fault` allows another attempt, and otherwise gives it back.
    pub async fn after(&mut self, fault: Fault) -> Result<(), Fault> {
        match fault {
            Fault::Passing { pause, .. } if self.0 < RETRIES && pause <= Some(LONGEST_PAUSE) => {
                let own = FIRST_PAUSE_MILLISECONDS << self.0;
                let own = Duration::from_millis(fastrand::u64(own..own * 3 / 2));
                self.0 += 1;
                sleep(pause.unwrap_or_default() + own).await;
                Ok(())
            }
            fault => Err(fault),
        }
    }
}

pub async fn with_retries<T, F>(attempt: impl Fn() -> F) -> Result<T, Fault>
where
    F: Future<Output = Result<T, Fault>>,
{
    let mut back_off = BackOff::default();
    loop {
        match attempt().await {
            Ok(answer) => return Ok(answer),
            Err(fault) => back_off.after(fault).await?,
        }
    }
}
