# For modules that warn only under `use warnings`, which in cons has no effect.
package warnings::register;

sub warnings::enabled { 0 }
sub warnings::warnif  { }
sub warnings::warn    { require Carp; Carp::carp($_[-1]) }

1;
