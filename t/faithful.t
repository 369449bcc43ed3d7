# What a browser shows of an optimizer's answer is what it showed of the original.
use v5.36;
use lib 't/lib';
use JSON::PP 'decode_json';
use Test::More;

use Nginx;
use Picture;

Fixtures::shell(<<'END');
convert $SAMPLES/coffee.png -strip photo.png
convert photo.png -quality 95 photo.jpg
tagged() { cp $1 $2; exiftool -q -overwrite_original -n "${@:3}" $2; }

convert photo.png -modulate 100,160 -quality 95 -profile $ICC/colord/ProPhotoRGB.icc wide.jpg
tagged photo.jpg turned.jpg -Orientation=6
tagged photo.jpg dense.jpg -XResolution=144 -YResolution=144 -ResolutionUnit=2 -ExifImageWidth=300 -ExifImageHeight=200
tagged photo.jpg print.jpg -XResolution=300 -YResolution=300 -ResolutionUnit=2 -ExifImageWidth=600 -ExifImageHeight=400
tagged photo.jpg sphere.jpg -XMP-GPano:ProjectionType=equirectangular
tagged photo.png turned.png -Orientation=6
cwebp -quiet -q 98 photo.png -o photo.webp
tagged photo.webp turned.webp -Orientation=6
convert photo.png -colorspace CMYK -quality 95 ink.jpg
convert photo.png -depth 16 -resize 500x PNG48:deep.png
avifenc -s 10 --min 2 --max 2 --cicp 9/16/9 -d 10 photo.png pq.avif

python3 - <<'PYTHON'
import struct, zlib
import numpy as np
from PIL import Image

def chunk(name, data): return struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))
def segment(marker, data): return bytes([0xFF, marker]) + struct.pack(">H", len(data) + 2) + data
png, jpeg = open("photo.png", "rb").read(), open("photo.jpg", "rb").read()

open("late.png", "wb").write(png[:-12] + chunk(b"eXIf", b"II*\0\x08\0\0\0\x01\0\x12\x01\x03\0\x01\0\0\0\x06\0\0\0\0\0\0\0") + png[-12:])
open("hlg.png", "wb").write(png[:33] + chunk(b"cICP", bytes([9, 18, 0, 1])) + png[33:])
open("gain.jpg", "wb").write(jpeg[:2] + segment(0xE2, b"urn:iso:std:iso:ts:21496:-1\0\0\0\0\0") + jpeg[2:] + jpeg)
open("signed.jpg", "wb").write(jpeg[:2] + segment(0xEB, b"JP\0\1\0\0\0\1\0\0\0\x26jumb\0\0\0\x1ejumdc2pa" + bytes(12) + b"\3c2pa\0") + jpeg[2:])

# Real relief, as a terrain tile, a normal map and a grey height map hold it.
grey = np.asarray(Image.open("photo.png").convert("L"), float)
height = (grey * 40 + 100000).astype(np.uint32)
save = lambda name, *planes: Image.fromarray(np.dstack(planes).astype(np.uint8)).save(name, compress_level=1)
save("terrain.png", height >> 16, height >> 8 & 255, height & 255)
dy, dx = np.gradient(grey / 30)
length = np.sqrt(dx**2 + dy**2 + 1)
save("normals.png", *(127.5 + 127 * part / length for part in (dx, dy, 1)))
save("heights.png", grey, grey, grey)
save("packed.png", height & 255, grey, dx * 9 % 256, np.where(grey > 128, 255, 0))
PYTHON
END
my $nginx = Nginx->new(http => 'include /etc/nginx/mime.types; add_header X-Status $sx_image_status;', server => <<'END')->start;
    location = /blank { default_type text/html; return 200 "<!DOCTYPE html>"; }
    location /on/ { alias $ROOT/; sx_image_optimize on; }
    location /off/ { alias $ROOT/; }
END
sub get ($name) { $nginx->get("/on/$name", 'Accept: image/avif,image/webp') }
sub original ($name) { Fixtures::slurp("$Fixtures::ROOT/$name") }

my @converted = qw(photo.jpg photo.png wide.jpg turned.jpg print.jpg);
my @preserved = qw(dense.jpg turned.png late.png turned.webp sphere.jpg gain.jpg signed.jpg ink.jpg deep.png hlg.png pq.avif);
my @data = qw(terrain.png normals.png heights.png packed.png);

is Picture::format_of(get($_)->{body}), 'avif', "$_ is converted" for @converted;
for my $name (@preserved) {
    my $answer = get($name);
    ok $answer->{headers}{'x-status'} eq 'preserved' && $answer->{body} eq original($name), "$name goes out as it is";
}
for my $name (@data) {
    my $answer = get($name);
    is $answer->{headers}{'x-status'}, 'converted', "$name is made smaller";
    ok +Picture->new($answer->{body})->{samples} eq Picture->new(original($name))->{samples}, 'and keeps every sample';
}

my $seen = decode_json(Fixtures::shell("node $Fixtures::PROJECT/t/lib/shown.js http://127.0.0.1:@{[ $nginx->port ]}/ @converted @preserved @data"));
for my $name (sort keys %$seen) {
    is $seen->{$name}{sizes}[1], $seen->{$name}{sizes}[0], "$name has its size in Chromium";
    cmp_ok $seen->{$name}{error}, '<', 3, 'and its colours';
}
is_deeply [ map { $seen->{$_}{sizes}[0] } qw(turned.jpg dense.jpg late.png turned.webp) ], [qw(400x600 300x200 600x400 600x400)],
    "Chromium honours a JPEG's orientation and density, but not a late eXIf or a WebP's";

$nginx->stop;
done_testing;
