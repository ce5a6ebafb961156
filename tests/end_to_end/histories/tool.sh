#!/bin/sh
# The one tool of a random tree: tool copy|expand FLAG TARGET [--twin=FILE] [-IDIRECTORY...] INPUT... [--learn=FILE]
# with --read=FILE, --probe=FILE and --list=DIRECTORY for what no script declares;
# or, for a batch: tool each FLAG TARGET... INPUT...
# It starts no other program, which keeps a history cheap. `model.rs` predicts what it writes.
version=000000
mode=$1 flag=$2 twin='' directories=''
shift 2

include() {
    for directory in $directories; do
        if [ -f "$directory/$1" ]; then
            show "$directory/$1"
            return
        fi
    done
    echo "no $1"
}

show() {
    while read -r line; do
        case $mode$line in
        'expand#include <'*) line=${line#*<} && include "${line%>}" ;;
        *) echo "$line" ;;
        esac
    done <"$1"
}

# Shows a file that cons didn't name, and so didn't find for us.
show_anywhere() {
    if [ -f "$1" ]; then show "$1"; else show "../repository/$1"; fi
}

# Prints the name of each header that is in a directory, here or in the repository.
list() {
    for name in h0.h h1.h h2.h; do
        case $(echo "$1"/* "../repository/$1"/*) in *"$name"*) echo "$name" ;; esac
    done
}

produce() {
    target=$1
    shift
    echo "$target" >>../ran
    exec >"$target"
    echo "$version $flag"
    if [ -e "../fail-${target##*/}" ]; then exit 1; fi
    if [ -e "../kill-${target##*/}" ]; then kill -9 "$PPID" 0; fi
    for word; do
        case $word in
        --twin=*) twin=${word#*=} ;;
        --learn=*) show_anywhere "${word#*=}" && echo "$target: ${word#*=}" >"$target.d" ;;
        --read=*) { show "${word#*=}" || show "../repository/${word#*=}"; } 2>/dev/null || exit 1 ;;
        --probe=*) if [ -f "${word#*=}" ] || [ -f "../repository/${word#*=}" ]; then echo present; else echo absent; fi ;;
        --list=*) list "${word#*=}" ;;
        -I*) directories="$directories ${word#-I}" ;;
        *) echo "from ${word##*/}" && show_anywhere "$word" ;;
        esac
    done
    if [ -n "$twin" ]; then
        { echo twin && mode=copy && show "$target"; } >"$twin"
    fi
}

produce_nth() {
    shift "$1"
    first=$1
    shift "$half"
    produce "$first" "$1"
}

if [ "$mode" = each ]; then
    half=$(($# / 2)) count=0
    while [ "$((count += 1))" -le "$half" ]; do produce_nth "$count" "$@"; done
else
    produce "$@"
fi
