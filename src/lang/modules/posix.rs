//! `POSIX` and `Sys::Hostname`.

use jiff::Span;
use jiff::civil::Date;
use jiff::fmt::strtime::{BrokenDownTime, Config, PosixCustom};

use super::{Module, absent, cwd};
use crate::lang::builtins::{local_zone, one};
use crate::lang::{Call, Interpreter, Result, Unwind, Value};
use crate::platform::{Errno, system};

pub(super) static MODULE: Module = Module::new(
    "POSIX",
    &[
        ("import", import),
        ("floor", |_, call| one(call.value(0).to_float().floor())),
        ("ceil", |_, call| one(call.value(0).to_float().ceil())),
        ("fmod", |_, call| one(call.value(0).to_float() % call.value(1).to_float())),
        ("pow", |_, call| one(call.value(0).to_float().powf(call.value(1).to_float()))),
        ("getcwd", |interpreter, _| one(interpreter.check_os(cwd::current_directory()))),
        ("strftime", strftime),
        ("mktime", |interpreter, call| {
            one(moment(interpreter, &call.values()).ok().map(|time| time.timestamp().as_second()))
        }),
        ("uname", |_, _| Ok(system::identity().map(Value::from).into())),
        ("WIFEXITED", |_, call| one(i64::from(signal(&call) == 0))),
        ("WEXITSTATUS", |_, call| one(call.value(0).to_int() >> 8 & 0xFF)),
        ("WIFSIGNALED", |_, call| one(i64::from(!matches!(signal(&call), 0 | 0x7F)))),
        ("WTERMSIG", |_, call| one(signal(&call))),
        ("WNOHANG()", |_, _| one(1)),
        ("EXIT_SUCCESS()", |_, _| one(0)),
        ("EXIT_FAILURE()", |_, _| one(1)),
        ("INT_MAX()", |_, _| one(i32::MAX)),
        ("INT_MIN()", |_, _| one(i32::MIN)),
        ("EACCES()", |_, _| one(Errno::ACCESS.raw_os_error())),
        ("EEXIST()", |_, _| one(Errno::EXIST.raw_os_error())),
        ("EINTR()", |_, _| one(Errno::INTR.raw_os_error())),
        ("ENOENT()", |_, _| one(Errno::NOENT.raw_os_error())),
    ],
);

pub(super) static HOSTNAME: Module = Module::new(
    "Sys::Hostname",
    &[("hostname", |_, _| {
        let [_, host, ..] = system::identity();
        one(host)
    })],
)
.exporting(&["hostname"]);

/// Perl's module has hundreds of names, so any name can be imported, and a tag stands for all that
/// we have.
fn import(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let (tags, mut names): (Vec<_>, Vec<_>) =
        call.values_from(1).iter().map(Value::to_string).partition(|name| name.starts_with(':'));
    let symbols = &interpreter.symbols;
    if names.is_empty() || !tags.is_empty() {
        let all = symbols.sub_names("POSIX").into_iter().filter(|name| &**name != "import");
        let is_free = |name: &String| symbols.code(name, &interpreter.package).is_none();
        names.extend(all.map(|name| name.to_string()).filter(is_free));
    }
    for name in &names {
        let bare = name.trim_start_matches('&');
        match symbols.code(bare, "POSIX") {
            Some(code) => drop(symbols.glob(bare, &interpreter.package).replace_code(Some(code))),
            None => absent::import_name(interpreter, "POSIX", name),
        }
    }
    Ok(Vec::new())
}

fn signal(call: &Call) -> i64 {
    call.value(0).to_int() & 0x7F
}

/// The local time that a list like `localtime`'s describes. A field may overflow into the next.
fn moment(interpreter: &Interpreter, fields: &[Value]) -> Result<jiff::ZonedDateTime, jiff::Error> {
    let field = |index: usize| fields.get(index).map_or(0, Value::to_int);
    let month = Date::constant(1900, 1, 1).checked_add(Span::new().try_years(field(5))?)?;
    let month = month.checked_add(Span::new().try_months(field(4))?)?;
    let mut time =
        month.at(0, 0, 0, 0).checked_add(Span::new().try_days(field(3).saturating_sub(1))?)?;
    for (index, seconds) in [1, 60, 3600].into_iter().enumerate() {
        time = time.checked_add(Span::new().try_seconds(field(index).saturating_mul(seconds))?)?;
    }
    time.to_zoned_datetime(local_zone(interpreter))
}

fn strftime(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    if call.arguments.len() < 7 {
        return Err(Unwind::error("Usage: POSIX::strftime(fmt, sec, min, hour, mday, mon, year)"));
    }
    let (config, mut text) =
        (Config::new().custom(PosixCustom::new()).lenient(true), Vec::<u8>::new());
    let written = moment(interpreter, &call.values_from(1)).and_then(|time| {
        BrokenDownTime::from(&time).format_with_config(&config, &*call.text(0), &mut text)
    });
    one(written.ok().map(|()| text))
}
