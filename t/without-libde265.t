use lib 't/lib';
use Blocks;

# A libheif whose decoder is not the system's libde265: here, a copy of that under another name.
Fixtures::shell(<<'END');
ramp 160 120 small.png; heif-enc -q 90 small.png -o small.heic; convert small.png -resize 40x30 smaller.png
mkdir lib; : > lib/libde265.so.0
system=$(dirname "$(ldd "$(command -v heif-enc)" | awk '/libheif/ { print $3 }')")
poke $system/libheif.so.1 lib/libheif.so.1 's/libde265[.]so/libother.so/g'
poke $system/libde265.so.0 lib/libother.so.0 's/libde265[.]so/libother.so/g'
END
$Nginx::LIBRARY_PATH = "$Fixtures::ROOT/lib";
Blocks::run();

__DATA__

=== TEST 1: HEIC is read through libheif
--- cases
/_sx/img/_/f:png/plain/small.heic | looks_like: small.png
/_sx/img/_/w:40/f:png/plain/small.heic | looks_like: smaller.png
