# Loads the classes of handles.
package IO;

use IO::File ();

1;
