# Where the running program is. Trees kept their copy of GNU Cons beside the top script, so cons
# sets $Bin to the top directory.
package FindBin;

use strict;
use Cwd ();
use Exporter 'import';

our @EXPORT_OK   = qw($Bin $Dir $Script $RealBin $RealDir $RealScript);
our %EXPORT_TAGS = (ALL => \@EXPORT_OK);

our $Bin //= Cwd::getcwd();
our ($Dir, $RealBin, $RealDir) = ($Bin, (Cwd::abs_path($Bin)) x 2);
our ($Script, $RealScript) = ($0, $0);

sub again { }

1;
