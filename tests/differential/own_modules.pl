use Text::Tabs;
show(expand("a\tb\tc\nlonger text\tx"), unexpand('a       b               c  d'));
{ local $Text::Tabs::tabstop = 4; show(expand("\ta\tb", "ab\tc")) }

use Text::Wrap qw(wrap fill $columns $huge);
$columns = 24;
my $text = "The quick brown fox jumps over the lazy dog, and averyveryveryverylongwordthatmustbecut ends it.";
show(wrap('', "\t", $text), fill('  ', '', "$text\n\n  Second  paragraph."));
$huge = 'overflow';
show(wrap('> ', '> ', $text));

use Text::ParseWords 'old_shellwords';
show(old_shellwords(q(a "b c" d\ e 'f')));

use Time::Local qw(timegm timelocal timegm_nocheck timegm_posix);
show(timegm(1, 2, 3, 29, 1, 2000), timegm_posix(0, 0, 0, 1, 0, 70), timegm_nocheck(0, 0, 0, 45, 0, 2024));
show(timelocal(localtime 1_700_000_000));
show(eval { timegm(0, 0, 0, 30, 1, 2023) }, $@ =~ /^(.*?) at /);
