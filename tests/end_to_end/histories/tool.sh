#!/bin/sh
# The one tool of a random tree: tool copy|expand FLAG TARGET [--twin=FILE] [-IDIRECTORY...] INPUT...
# It starts no other program, which keeps a history cheap. `model.rs` predicts what it writes.
version=000000
mode=$1 flag=$2 target=$3 twin='' directories=''
shift 3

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

echo "$target" >>../ran
exec >"$target"
echo "$version $flag"
if [ -e "../fail-${target##*/}" ]; then exit 1; fi
if [ -e "../kill-${target##*/}" ]; then kill -9 "$PPID" 0; fi
for word; do
    case $word in
    --twin=*) twin=${word#*=} ;;
    -I*) directories="$directories ${word#-I}" ;;
    *) echo "from ${word##*/}" && show "$word" ;;
    esac
done
if [ -n "$twin" ]; then
    { echo twin && mode=copy && show "$target"; } >"$twin"
fi
