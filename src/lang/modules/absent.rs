//! The rest of Perl's standard library. Scripts load such modules for branches that they never
//! take, so loading one succeeds, and only a call is an error.

use crate::lang::value::GlobRole;
use crate::lang::{Call, Code, Interpreter, Result, Unwind, Value, builtins};

/// Each name also stands for the modules below it. Pragmas and source filters are left out: they
/// work without being called, so to load one in silence would misread the script.
const MODULES: &str = "\
    AnyDBM_File App::Cpan App::Prove Archive::Tar AutoSplit B Benchmark CPAN Carp::Heavy \
    Class::Struct Compress::Raw Compress::Zlib Config::Extensions Config::Perl::V DBM_Filter \
    DB_File Devel::PPPort Devel::Peek Digest DirHandle Dumpvalue DynaLoader Encode Errno \
    Exporter::Heavy ExtUtils::CBuilder ExtUtils::Command ExtUtils::Constant ExtUtils::Embed \
    ExtUtils::Install ExtUtils::Installed ExtUtils::Liblist ExtUtils::MM ExtUtils::MM_Any \
    ExtUtils::MM_Unix ExtUtils::MM_Win32 ExtUtils::MY ExtUtils::MakeMaker ExtUtils::Miniperl \
    ExtUtils::Mkbootstrap ExtUtils::Mksymlists ExtUtils::Packlist ExtUtils::ParseXS \
    ExtUtils::Typemaps File::Compare File::DosGlob File::Fetch File::Glob File::GlobMapper \
    File::Spec::AmigaOS File::Spec::Cygwin File::Spec::Epoc File::Spec::Mac File::Spec::OS2 \
    File::Spec::VMS File::stat FileCache GDBM_File HTTP::Tiny Hash::Util I18N::Collate \
    I18N::LangTags I18N::Langinfo IO::Compress IO::Dir IO::Pipe IO::Poll IO::Seekable IO::Select \
    IO::Socket IO::Uncompress IO::Zlib IPC::Cmd IPC::Msg IPC::Semaphore IPC::SharedMem IPC::SysV \
    JSON::PP Locale::Maketext MIME::Base64 MIME::QuotedPrint Math::BigFloat Math::BigInt \
    Math::BigRat Math::Complex Math::Trig Memoize Module::CoreList Module::Load Module::Loaded \
    Module::Metadata NDBM_File NEXT Net::Cmd Net::Config Net::Domain Net::FTP Net::NNTP \
    Net::Netrc Net::POP3 Net::Ping Net::SMTP Net::Time Net::hostent Net::netent Net::protoent \
    Net::servent ODBM_File Opcode Params::Check Parse::CPAN::Meta Perl::OSType PerlIO \
    Pod::Checker Pod::Escapes Pod::Functions Pod::Html Pod::Man Pod::ParseLink Pod::Perldoc \
    Pod::Simple Pod::Text Pod::Usage SDBM_File Safe Search::Dict SelectSaver Socket Storable \
    Sub::Util Sys::Syslog TAP Term::ANSIColor Term::Cap Term::Complete Term::ReadLine Test Test2 \
    Text::Abbrev Text::Balanced Text::Tabs Text::Wrap Tie::Array Tie::File Tie::Handle Tie::Hash \
    Tie::Memoize Tie::RefHash Tie::Scalar Tie::StdHandle Tie::SubstrHash Time::HiRes Time::Local \
    Time::Piece Time::Seconds Time::gmtime Time::localtime Time::tm Unicode::Collate \
    Unicode::Normalize Unicode::UCD User::grent User::pwent XSLoader";

/// What a bare `use` imports, for the modules that scripts commonly load that way.
const EXPORTS: &[(&str, &str)] = &[
    ("Benchmark", "timeit timethis timethese timediff timestr"),
    ("Class::Struct", "struct"),
    ("Encode", "encode decode encode_utf8 decode_utf8"),
    ("ExtUtils::Embed", "xsinit ldopts ccopts perl_inc ccflags ccdlflags"),
    ("ExtUtils::Install", "install uninstall"),
    ("ExtUtils::MakeMaker", "WriteMakefile prompt"),
    ("File::Compare", "compare"),
    ("File::stat", "stat lstat"),
    ("JSON::PP", "encode_json decode_json to_json from_json"),
    ("MIME::Base64", "encode_base64 decode_base64"),
    ("Memoize", "memoize"),
    ("Module::Load", "load"),
    ("Pod::Usage", "pod2usage"),
    ("Storable", "store retrieve"),
    ("Term::ANSIColor", "color colored"),
    ("Text::Abbrev", "abbrev"),
    ("Text::Tabs", "expand unexpand $tabstop"),
    ("Text::Wrap", "wrap fill"),
    ("Time::Local", "timegm timelocal"),
    ("Time::gmtime", "gmtime gmctime"),
    ("Time::localtime", "localtime ctime"),
];

fn is_listed(module: &str) -> bool {
    let is_within = |family| {
        module
            .strip_prefix(family)
            .is_some_and(|rest: &str| rest.is_empty() || rest.starts_with("::"))
    };
    MODULES.split(' ').any(is_within)
}

/// Pretends to load `module`, and says whether it is one of Perl's.
pub fn load(interpreter: &mut Interpreter, module: &str) -> bool {
    let is_listed = is_listed(module);
    if is_listed {
        interpreter.define(&format!("{module}::import"), import);
    }
    is_listed
}

pub fn is_loaded(interpreter: &Interpreter, module: &str) -> bool {
    let file = module.replace("::", "/") + ".pm";
    is_listed(module)
        && interpreter.symbols.code("import", module).is_some()
        && !interpreter.special.include.hash().contains(file)
}

fn import(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let module = call.value(0).to_string();
    let mut names: Vec<String> = call.values_from(1).iter().map(Value::to_string).collect();
    if names.iter().all(|name| name.starts_with(':')) {
        let exports = EXPORTS.iter().filter(|(name, _)| *name == module);
        names = exports.flat_map(|(_, names)| names.split(' ')).map(String::from).collect();
    }
    for name in names.iter().filter(|name| !name.is_empty() && !name.starts_with([':', '!'])) {
        if builtins::find(name).is_some() {
            let (file, line) = interpreter.call_site();
            let message = format!(
                "cons lacks `{module}::{name}`, so `{name}` stays the builtin, at {file} line {line}.\n"
            );
            interpreter.warn(message.into())?;
        }
        import_name(interpreter, &module, name);
    }
    Ok(Vec::new())
}

/// Imports a sub that fails when it is called, or a variable that warns when it is used.
pub fn import_name(interpreter: &Interpreter, module: &str, name: &str) {
    let bare = name.trim_start_matches(['$', '@', '%', '&']);
    let glob = interpreter.symbols.glob(bare, &interpreter.package);
    if let Some(sigil @ (b'$' | b'@' | b'%')) = name.bytes().next() {
        glob.declare(sigil);
        return glob.set_role(GlobRole::Unfilled(sigil));
    }
    let name = format!("{module}::{bare}");
    let construct = format!("`{name}`");
    glob.replace_code(Some(Code::native(&name, move |_, _| Err(Unwind::unsupported(&construct)))));
}
