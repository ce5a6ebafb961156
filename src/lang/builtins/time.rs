//! The clock and the calendar.

use std::time::Duration;

use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::{Builtin, one};
use crate::lang::{Call, Interpreter, Result, Value};

pub static BUILTINS: &[Builtin] = &[
    Builtin::nullary("time", |_, _| {
        crate::snapshot::forgo();
        one(now())
    }),
    Builtin::unary("gmtime", |_, call| calendar(&call, &TimeZone::UTC)),
    Builtin::unary("localtime", |interpreter, call| calendar(&call, &local_zone(interpreter))),
    Builtin::unary("sleep", sleep),
];

pub fn now() -> i64 {
    Timestamp::now().as_second()
}

/// The zone that the script's own `$ENV{TZ}` names, or else the system's.
pub fn local_zone(interpreter: &Interpreter) -> TimeZone {
    crate::snapshot::forgo();
    match interpreter.special.environment.hash().get("TZ").to_string().trim_start_matches(':') {
        name if name.is_empty() || name.starts_with('/') => TimeZone::system(),
        name => TimeZone::get(name).or_else(|_| TimeZone::posix(name)).unwrap_or(TimeZone::UTC),
    }
}

fn calendar(call: &Call, zone: &TimeZone) -> Result<Vec<Value>> {
    crate::snapshot::forgo();
    let seconds = call.optional(0).map_or_else(now, |seconds| seconds.to_float().floor() as i64);
    let Ok(moment) = Timestamp::from_second(seconds) else {
        return Ok(Vec::new());
    };
    let time = zone.to_datetime(moment);
    if !call.wants_list() {
        return one(time.strftime("%a %b %e %H:%M:%S %-Y").to_string());
    }
    let fields: [i64; 9] = [
        time.second().into(),
        time.minute().into(),
        time.hour().into(),
        time.day().into(),
        (time.month() - 1).into(),
        (time.year() - 1900).into(),
        time.weekday().to_sunday_zero_offset().into(),
        (time.day_of_year() - 1).into(),
        zone.to_offset_info(moment).dst().is_dst().into(),
    ];
    Ok(fields.map(Value::Int).into())
}

fn sleep(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    crate::snapshot::forgo();
    let seconds = u64::try_from(call.value(0).to_int()).unwrap_or(0);
    interpreter.flush();
    std::thread::sleep(Duration::from_secs(seconds));
    one(seconds)
}
