use lib 't/lib';
use Blocks;
Blocks::run(config => <<'END', url => '/_sx/img/_/{}');
    location /_sx/img/ { sx_image; }
    location /auto/ { sx_image; sx_image_auto_format avif webp; }
    location /twic/ { sx_image twicpics; }
END

__DATA__

=== TEST 1: a pattern too fine for the result becomes flat grey, not moire
--- files
convert -size 1600x800 xc: -fx '0.5 + 0.4 * sin(i * 2 * pi / 7.3)' -quality 95 stripes.jpg
jpegtran -progressive stripes.jpg > stripes-progressive.jpg
convert -size 160x80 xc:'#808080' grey.png
convert -size 250x125 xc:'#808080' larger-grey.png
--- cases
w:160/f:png/plain/stripes.jpg | looks_like: grey.png 1.5
w:160/f:png/plain/stripes-progressive.jpg | looks_like: grey.png 1.5
w:250/f:png/plain/stripes.jpg | looks_like: larger-grey.png 2.5

=== TEST 2: a negotiated graphic keeps its pixels, and never grows
--- files
convert -size 500x300 xc:white -fill '#dde4ff' -draw 'rectangle 0,0 500,40' -font DejaVu-Sans -pointsize 13 -fill '#c02040' \
    -annotate +9+60 "$(for n in {1..14}; do echo "Line $n of a screenshot, $((n * 7919)) with small coloured text"; done)" -strip PNG24:shot.png
convert $SAMPLES/coffee.png -strip -quality 10 poor.jpg
cp poor.jpg commented.jpg; exiftool -q -overwrite_original -Comment="$(seq 2000)" commented.jpg
cp $SAMPLES/coffee.png .
--- more_headers
Accept: image/avif,image/webp
--- url: {}
--- cases
/auto/_/plain/shot.png | format: webp | looks_like: shot.png 0 | smaller_than: shot.png
/auto/_/plain/coffee.png | format: avif
/auto/_/plain/commented.jpg | same_bytes: poor.jpg
/_sx/img/_/q:100/f:webp/plain/coffee.png | looks_like: coffee.png 0
/_sx/img/_/f:avif/plain/shot.png | looks_like: shot.png 1.5

=== TEST 3: colour is bled under clear pixels
--- files
convert -size 200x200 xc:none -fill white -draw 'circle 100,100 100,30' PNG32:logo.png
--- cases
w:100/f:avif/plain/logo.png | looks_like: /_sx/img/_/w:100/plain/logo.png 0.3 | smaller_than: 1500
w:100/f:webp/plain/logo.png | looks_like: /_sx/img/_/w:100/plain/logo.png 0.3

=== TEST 4: PNG takes the least that holds its pixels
--- files
convert -size 64x64 pattern:gray50 -scale 400% PNG24:code.png
convert -size 60x60 xc:red xc:lime xc:blue +append PNG24:flags.png
convert -size 500x500 gradient:'#2040c0-#f08020' PNG24:gradient.png
convert coffee.png \( +clone -fx 'i < 300 ? 1 : (600 - i) / 300' \) -alpha off -compose CopyOpacity -composite fading.png
--- url: {}
--- cases
/_sx/img/_/plain/code.png | tags: BitDepth: 1 | looks_like: code.png 0
/_sx/img/_/plain/flags.png | tags: BitDepth: 2 | looks_like: flags.png 0
/twic/gradient.png?twic=v1/resize=400 | tags: ColorType: RGB
/twic/coffee.png?twic=v1/resize=400 | tags: ColorType: Palette
/twic/fading.png?twic=v1/resize=200 | looks_like: /_sx/img/_/w:200/plain/fading.png 4

=== TEST 5: an animation holds only what changes
--- files
python3 - <<'PYTHON'
from PIL import Image, ImageDraw
def frames(back):
    for n in range(20):
        frame = back.copy()
        ImageDraw.Draw(frame).rectangle((20 * n, 100, 20 * n + 19, 139), "red")
        yield frame
def save(name, back, **options):
    first, *rest = frames(back)
    first.save(name, save_all=True, append_images=rest, duration=50, **options)
shot = Image.open("shot.png").quantize(64).convert("RGB")
save("screen.gif", shot)
save("screen.avif", shot.resize((400, 240)), quality=95, speed=10)
save("sprite.gif", Image.new("RGBA", (500, 300)), disposal=2)
Image.new("RGB", (9, 9), "red").save("hidden.png", save_all=True, default_image=True, append_images=[Image.new("RGB", (9, 9), "blue")])
PYTHON
--- cases
w:250/plain/screen.gif | smaller_than: 45000 | pixels: 19:195,60 ff0000 12; 19:240,140 ffffff 12
w:250/plain/sprite.gif | smaller_than: 6000 | pixels: 0:5,60 ff0000; 9:95,60 ff0000; 9:85,60 00000000; 19:5,60 00000000
w:200/f:webp/plain/screen.avif | pixels: 9:95,60 ff0000 40
w:200/plain/screen.avif | format: gif
w:8/f:bmp/plain/hidden.png | pixels: 4,4 0000ff

=== TEST 6: what design tools export as SVG
--- files
svg() { echo "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 40 20' ${3-width='40' height='20'}>$2</svg>" > $1.svg; }
box="<rect width='40' height='20'"
svg variable "<style>:root { --a: var(--b, #00f) } @media (prefers-color-scheme: dark) { :root { --a: red } }</style>$box fill='var(--a)'/>"
svg light "$box style='fill: light-dark(rgb(0 0 255), red)'/>"
svg p3 "$box style='fill: red; fill: color(display-p3 0 0 1)'/>"
svg oklch "$box fill='oklch(0.452 0.313 264.1)'/>"
svg unreadable "<style>rect { fill: blue; fill: some-day(1); stroke: ) }</style>$box/>"
svg important "<style>.a { fill: blue !important }</style>$box class='a' style='fill: red'/>"
svg background '' "width='40' height='20' style='background: blue'"
svg fluid "$box fill='blue'/>" "width='100%' height='40'"
image() { svg $1 "<image width='40' height='20' preserveAspectRatio='none' href='data:image/png;base64,$(base64 -w0 $2)'/>"; }
image nested light.svg
image fine stripes.jpg
convert -size 20x20 xc:red xc:blue -append turned.jpg; exiftool -q -n -Orientation=6 -overwrite_original turned.jpg
image turned turned.jpg
svg rtl "<text x='38' y='18' font-size='20' direction='rtl' fill='blue'>██</text>"
--- url: /_sx/img/_/f:png/plain/{}.svg
--- cases
variable | pixels: 20,10 0000ff
light | pixels: 20,10 0000ff
p3 | pixels: 20,10 0000ff
oklch | pixels: 20,10 0000ff
unreadable | pixels: 20,10 0000ff
important | pixels: 20,10 0000ff
background | pixels: 20,10 0000ff
fluid | 80x40
nested | pixels: 20,10 0000ff
fine | pixels: 10,10 808080; 21,10 808080 6
turned | pixels: 5,10 0000ff 9; 35,10 ff0000 9
rtl | pixels: 25,10 0000ff

=== TEST 7: scans, and TIFF with spare channels
--- files
convert shot.png -threshold 70% -type Bilevel -depth 1 -compress None scan.tiff; convert scan.tiff scan.png
tiffcp -c g3 scan.tiff g3.tiff; tiffcp -c g3:2d:fill -f lsb2msb -r 50 scan.tiff g3-2d.tiff
python3 -c 'from PIL import Image; Image.open("scan.png").convert("1").save("runs.tiff", compression="tiff_ccitt")'
convert ramp.png -alpha set -depth 8 -define tiff:alpha=unspecified -compress LZW -define tiff:predictor=2 spare.tiff
convert -size 20x20 xc:'cmyka(0,0,0,0,0.5)' -depth 8 -compress LZW clear-ink.tiff
--- cases
f:png/plain/g3.tiff | looks_like: scan.png 0
f:png/plain/g3-2d.tiff | looks_like: scan.png 0
f:png/plain/runs.tiff | looks_like: scan.png 0
w:80/f:png/plain/spare.tiff | shows: 0,0,800,600
f:png/plain/clear-ink.tiff | pixels: 9,9 ffffff80

=== TEST 8: what a PNG says of its colours
--- files
python3 - <<'PYTHON'
import struct, zlib
def png(name, depth, row, *chunks):
    header = struct.pack(">IIBBBBB", len(row), 1, depth, 0, 0, 0, 0)
    data = zlib.compress(b"\0" + b"".join(value.to_bytes(depth // 8, "big") for value in row))
    parts = [b"IHDR" + header, *chunks, b"IDAT" + data, b"IEND"]
    open(name, "wb").write(b"\x89PNG\r\n\x1a\n" + b"".join(struct.pack(">I", len(p) - 4) + p + struct.pack(">I", zlib.crc32(p)) for p in parts))
linear = b"gAMA" + struct.pack(">I", 100000)
png("linear.png", 8, [55], linear)
png("deep.png", 16, [40, 100], linear)
png("video.png", 8, [16, 235], b"cICP\1\x0d\0\0")
PYTHON
convert -size 9x9 xc:'cmyk(191,173,167,230)' -profile $ICC/ghostscript/default_cmyk.icc -depth 8 rich-black.tiff
--- cases
f:bmp/plain/linear.png | pixels: 0,0 808080 1
f:bmp/plain/deep.png | pixels: 0,0 020202 1; 1,0 050505 1
f:bmp/plain/video.png | pixels: 0,0 000000 1; 1,0 ffffff 1
f:bmp/plain/rich-black.tiff | pixels: 4,4 000000 9

=== TEST 9: a camera raw file is refused, and does not give its thumbnail
--- files
python3 - <<'END'
from PIL import Image
thumbnail = Image.new("RGB", (16, 16))
thumbnail.save("raw.dng", "TIFF", tiffinfo={50706: b"\1\4\0\0"})
thumbnail.save("raw.nef", "TIFF", tiffinfo={254: 1, 330: (8,)})
END
--- url: /_sx/img/_/f:png/plain/{}
--- cases
raw.dng | 415 DNG
raw.nef | 415 camera raw

=== TEST 10: a screenshot that is too long for WebP keeps its pixels as PNG
--- files
python3 - <<'END'
from PIL import Image
shot, long = Image.open("shot.png").crop((0, 0, 64, 300)), Image.new("RGB", (64, 16500))
for top in range(0, long.height, shot.height):
    long.paste(shot, (0, top))
long.save("long.png", compress_level=0)
END
--- more_headers
Accept: image/avif,image/webp
--- url: {}
--- cases
/auto/_/plain/long.png | format: png | same_bytes: /_sx/img/_/f:png/plain/long.png
