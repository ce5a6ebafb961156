//! The words of Perl that the subset leaves out, each with the way to do without it.

const RUN_A_COMMAND: &str = "run a command with `system` or backticks";

/// The hint for a builtin function of Perl's that we do not have.
pub fn function(name: &str) -> Option<&'static str> {
    Some(match name {
        "tie" | "tied" | "untie" | "dbmopen" | "dbmclose" => {
            "keep the data in a plain hash or file"
        }
        "pack" | "unpack" | "vec" => "use `sprintf`, `substr`, `chr` and `ord`",
        "write" | "formline" => "use `printf`",
        "exec" => "use `system`, and then `exit`",
        "fork" | "pipe" => "use `system`, backticks, or `open` with a `|`",
        "sysopen" | "sysread" | "syswrite" | "sysseek" | "getc" | "truncate" => {
            "use `open`, `read`, `print` and `seek`"
        }
        "rewinddir" | "seekdir" | "telldir" => "read the directory into an array",
        "getlogin" | "getpwuid" | "getpwnam" | "getgrgid" | "getgrnam" | "getpwent"
        | "getgrent" | "setpwent" | "endpwent" | "setgrent" | "endgrent" => {
            "use `$ENV{USER}` and `$ENV{HOME}`, or run `id` in backticks"
        }
        "kill" | "alarm" | "syscall" | "ioctl" | "fcntl" | "flock" | "chown" | "chroot"
        | "crypt" | "times" | "getppid" | "getpgrp" | "setpgrp" | "getpriority" | "setpriority"
        | "socket" | "socketpair" | "bind" | "connect" | "listen" | "accept" | "shutdown"
        | "send" | "recv" | "getsockopt" | "setsockopt" | "getsockname" | "getpeername"
        | "gethostbyname" | "gethostbyaddr" | "getprotobyname" | "getservbyname"
        | "getservbyport" | "getservent" | "gethostent" | "getnetent" | "getnetbyname"
        | "getnetbyaddr" | "getprotoent" | "getprotobynumber" | "msgctl" | "msgget" | "msgrcv"
        | "msgsnd" | "semctl" | "semget" | "semop" | "shmctl" | "shmget" | "shmread"
        | "shmwrite" => RUN_A_COMMAND,
        "prototype" | "lock" | "reset" | "study" | "dump" => "leave it out",
        _ => return None,
    })
}

/// The hint for a word that only later versions of Perl reserve. Scripts may have a sub of that name.
pub fn feature(name: &str) -> Option<&'static str> {
    Some(match name {
        "say" => "put `use feature 'say';` before it",
        "state" => "declare each variable with a `state` of its own",
        "fc" => "use `lc`",
        "evalbytes" => "use `eval`",
        "__SUB__" => "give the sub a name",
        _ => return None,
    })
}

/// The hint for a pragma of Perl's that we do not have.
pub fn pragma(name: &str) -> Option<&'static str> {
    Some(match name {
        "utf8" | "encoding" | "open" | "locale" | "charnames" => {
            "leave it out: strings are bytes, and pass through unchanged"
        }
        "overload" => "call a method by its name",
        "re" => "write the flags on each pattern",
        "threads" => "run cons with `-j` to build in parallel",
        "sigtrap" => "leave it out: cons handles signals itself",
        _ => return None,
    })
}

/// Whether a scalar whose name is punctuation has its Perl meaning here.
pub fn is_known_punctuation(name: &str) -> bool {
    matches!(
        name,
        "0" | "@"
            | "!"
            | "?"
            | "$"
            | "."
            | "/"
            | ","
            | "\\"
            | "\""
            | ";"
            | "|"
            | "]"
            | "<"
            | ">"
            | "^T"
            | "^O"
            | "^X"
            | "^W"
    )
}
