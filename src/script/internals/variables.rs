//! GNU Cons's global variables.

use crate::lang::{Interpreter, Pattern, Text, Value};
use crate::platform::conventions::{IS_WINDOWS, LIST_SEPARATOR, suffixes};
use crate::script::Invocation;

/// What the command line asks to have done with the targets.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Activity {
    #[default]
    Build,
    Remove,
    List,
}

/// Those that mean nothing here. A script that uses one is warned.
const UNFILLED: &str = "$param::aflag $param::cache $param::cachecom $param::cachedisable \
    $param::cachesync $param::conscript_chdir $param::depends $param::depfile $param::ignore \
    $param::kflag $param::localhelp $param::max_jobs $param::mixtargets $param::overfile \
    $param::random $param::rep_sig_times_ok $param::salt $param::showcom $param::sigpro \
    $param::sourcesig $param::traverse $param::wflag %param::overrides @param::rpath \
    %param::rulesets @main::default_targets $main::cons_version $main::errors $main::usage \
    $main::ver_num $main::ver_rev $main::version $dir::CURDIR $dir::MATCH_SEPARATOR \
    $dir::SEPARATOR $dir::UPDIR %dir::root $priv::self @priv::scripts";

pub fn fill(interpreter: &mut Interpreter, invocation: &Invocation, top: &[u8]) {
    let filters = invocation.script_filters.iter().map(Pattern::source);
    let include = (!invocation.script_filters.is_empty()).then(|| bstr::join("|", filters));
    let is = |activity| Value::from(i64::from(invocation.activity == activity));
    for (name, value) in [
        ("param::build", is(Activity::Build)),
        ("param::include", include.into()),
        ("param::pflag", is(Activity::List)),
        ("param::quiet", i64::from(invocation.quietness).into()),
        ("param::rflag", is(Activity::Remove)),
        ("main::PATH_SEPARATOR", LIST_SEPARATOR.into()),
        ("main::_WIN32", IS_WINDOWS.into()),
        ("main::_a", suffixes::LIBRARY.into()),
        ("main::_exe", suffixes::PROGRAM.into()),
        ("main::_o", suffixes::OBJECT.into()),
        ("main::_so", suffixes::SHARED_LIBRARY.into()),
        ("FindBin::Bin", top.into()),
    ] {
        interpreter.scalar(name).set(value);
    }
    let targets = invocation.targets.iter().map(|word| Text::from(&word[..]).into());
    interpreter.array("main::targets").extend(targets);
    UNFILLED.split(' ').for_each(|name| interpreter.leave_unfilled(name));
}
