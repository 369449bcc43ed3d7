use lib 't/lib';
use Blocks;

# An empty file of the library's name, found first, stands for a machine that lacks it.
Fixtures::shell('ramp 160 120 small.png; heif-enc small.png -o small.heic; mkdir lib; : > lib/libheif.so.1');
$Nginx::LIBRARY_PATH = "$Fixtures::ROOT/lib";
Blocks::run();

__DATA__

=== TEST 1: the module loads and works, and HEIC names the package that it needs
--- cases
/_sx/img/_/w:40/plain/small.png | 40x30
/_sx/img/_/w:40/plain/small.heic | 415 install the package libheif1
/_sx/img/_/f:heic/plain/small.png | 400 install the package libheif1
