# The older name of IO::File.
package FileHandle;

use strict;
use parent 'IO::File';

sub import {
    @_ = ('IO::File', @_[ 1 .. $#_ ]);
    goto &Exporter::import;
}

1;
