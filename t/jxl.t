# JPEG XL can say much in few bytes. What its library would allocate without counting is bounded before it does.
use lib 't/lib';
use Blocks;

$Nginx::ADDRESS_SPACE_KB = 600_000;
Blocks::run(url => '/_sx/img/_/f:png/plain/{}', main_config => 'thread_pool default threads=2;', config => <<'END');
    location /_sx/img/ { sx_image; sx_image_max_memory 64m; }
END

__DATA__

=== TEST 1: of an animation only the first frame is loaded, and layers are counted
--- files
jxl long.jxl frames=1000000; jxl layered.jxl layers=256; jxl too-layered.jxl layers=257; jxl deep.jxl layers=100000
--- cases
long.jxl | 8x8 | pixels: 4,4 000000
layered.jxl | 8x8 | pixels: 4,4 000000
too-layered.jxl | 422 more than 256 layers
deep.jxl | 422 more than 256 layers

=== TEST 2: metadata is read before or after the image, compressed or not, and left out if it inflates too far
--- files
cjxl --container=1 ramp.png boxed.jxl; exiftool -q -Copyright=ACME -o tagged.jpg ramp.jpg; exiftool -b -EXIF tagged.jpg > tags
brotli() { node -e 'const z = require("zlib"); process.stdin.pipe(z.createBrotliCompress({params: {[z.constants.BROTLI_PARAM_QUALITY]: 2}})).pipe(process.stdout)'; }
{ printf 'Exif\0\0\0\0'; cat tags; } > plain.box
{ printf brobExif; tail -c +5 plain.box | brotli; } > packed.box
{ printf brobExif; { tail -c +5 plain.box; head -c 700M /dev/zero; } | brotli; } > bomb.box
for box in plain packed bomb; do
    poke boxed.jxl $box-first.jxl "substr(\$_, 32, 0) = pack('N', 4 + -s '$box.box') . qx(cat $box.box)"
    poke boxed.jxl $box-last.jxl "\$_ .= pack('N', 4 + -s '$box.box') . qx(cat $box.box)"
done
--- cases
plain-first.jxl | tags: Copyright: ACME
plain-last.jxl | tags: Copyright: ACME
packed-first.jxl | tags: Copyright: ACME
packed-last.jxl | tags: Copyright: ACME
bomb-first.jxl | tags: !Copyright
bomb-last.jxl | tags: !Copyright
--- looks_like: ramp.png

=== TEST 3: a profile is read, and colours that cannot be described are refused by name
--- files
jxl gamma.jxl gamma=4545455; jxl no-gamma.jxl gamma=0; jxl xyb.jxl space=2; jxl no-space.jxl space=3
jxl no-transfer.jxl transfer=2; jxl long-profile.jxl profile=130000000; jxl vain-profile.jxl profile=400
convert ramp.png -scale 80 -profile /usr/share/color/icc/colord/ProPhotoRGB.icc profiled.png; cjxl -d 0 -e 1 profiled.png profiled.jxl
--- cases
gamma.jxl | 8x8
no-gamma.jxl | 415 an unknown transfer function
no-transfer.jxl | 415 an unknown transfer function
xyb.jxl | 415 a colour space other than RGB or grey
no-space.jxl | 415 a colour space other than RGB or grey
long-profile.jxl | 422 its colour profile is larger than 4 MB
vain-profile.jxl | 422 its colour profile is larger than 4 MB
profiled.jxl | looks_like: /_sx/img/_/f:png/plain/profiled.png 1

=== TEST 4: premultiplied alpha
--- files
convert -size 16x16 'xc:rgba(100,50,0,0.5)' PNG32:multiplied.png
cjxl -d 0 multiplied.png straight.jxl
# cjxl does not write the flag. So find the bit that says "the usual alpha", and spell the channel out in two bytes more.
for bit in {24..60}; do
    poke straight.jxl multiplied.jxl "\$_ = unpack 'b*'; substr \$_, $bit, 1, '00001111100000001'; \$_ = pack 'b*', \$_"
    if [[ $(jxlinfo -v multiplied.jxl 2>&1) = *'alpha_premultiplied: 1'* ]] && djxl multiplied.jxl decoded.png; then break; fi
done
--- cases
multiplied.jxl | pixels: 8,8 c8640080
