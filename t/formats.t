# Files as cameras, phones and editors write them, and the faults that other image servers have had with them.
use lib 't/lib';
use Blocks;
Blocks::run(url => '/_sx/img/_/w:80/f:png/plain/{}');

__DATA__

=== TEST 1: every kind of JPEG
--- files
convert ramp.png ramp.ppm
cjpeg -progressive ramp.ppm > progressive.jpg
cjpeg -arithmetic ramp.ppm > arithmetic.jpg
cjpeg -arithmetic -progressive ramp.ppm > arithmetic-progressive.jpg
cjpeg -restart 1 -progressive ramp.ppm > restarts.jpg
cjpeg -restart 7B ramp.ppm > baseline-restarts.jpg
cjpeg -rgb ramp.ppm > rgb.jpg
echo '0;1;2;' > scans; cjpeg -scans scans ramp.ppm > scan-each.jpg
for sampling in 1x1 2x1 1x2 4x1 3x2 1x1,2x2,1x1; do cjpeg -sample $sampling ramp.ppm > $sampling.jpg; done
poke ramp.jpg junk.jpg 's/\xff\xdb/junk\0\0\xff\xff\xff\xdb/'
poke ramp.jpg samsung.jpg 's/(\xff\xda\0\x0c.{7})\0\x3f\0/$1\0\0\0/s'
poke ramp.jpg bad-exif.jpg 's/\xff\xdb/segment(0xe1, "Exif\0\0II*\0\xff\xff\xff\x7fjunk") . $&/e'
poke ramp.jpg trailer.jpg '$_ .= "a motion photo follows"'
cp ramp.jpg misnamed.png
--- cases
progressive.jpg
arithmetic.jpg
arithmetic-progressive.jpg
restarts.jpg
baseline-restarts.jpg
rgb.jpg
scan-each.jpg
1x1.jpg
2x1.jpg
1x2.jpg
4x1.jpg
3x2.jpg
1x1,2x2,1x1.jpg
junk.jpg
samsung.jpg
bad-exif.jpg
trailer.jpg
misnamed.png
--- looks_like: /_sx/img/_/w:80/plain/ramp.png 1.5

=== TEST 2: a part of a JPEG, for which the decoder stops early
--- url: /_sx/img/_/c:300:200:nowe:110:90/w:150/f:png/plain/{}
--- cases
ramp.jpg
progressive.jpg
restarts.jpg
baseline-restarts.jpg
scan-each.jpg
3x2.jpg
--- looks_like: /_sx/img/_/c:300:200:nowe:110:90/w:150/plain/ramp.png 1.5

=== TEST 3: a stored file that is cut short shows what it has; endless scans are refused
--- files
poke ramp.jpg cut.jpg '$_ = substr $_, 0, length() / 2'
poke progressive.jpg cut-progressive.jpg '$_ = substr $_, 0, rindex($_, "\xff\xc4") + 9'
poke progressive.jpg scans.jpg 's/(\xff\xda(?:(?!\xff\xda).)*)(\xff\xd9)\z/$1 x 200 . $2/se'
head -c 100 ramp.jpg > stub.jpg
head -c 60 ramp.png > stub.png
convert ramp.png -define png:compression-level=0 PNG24:stored.png
convert ramp.png -interlace PNG -define png:compression-level=0 PNG24:adam7.png
convert ramp.png -attenuate 0.2 +noise Gaussian -quality 90 whole.webp
for name in stored.png adam7.png whole.webp; do head -c $(($(stat -c %s $name) / 2)) $name > half-$name; done
--- cases
cut.jpg | pixels: 40,5 811780; 40,58 808080
cut-progressive.jpg | shows: 0,0,800,600
scans.jpg | 422 more than 100 scans
stub.jpg | 422 corrupt jpeg
stub.png | 422 corrupt png
half-stored.png | pixels: 40,10 812d80; 40,50 00000000
half-whole.webp | pixels: 40,10 812d80 8; 40,50 00000000
half-adam7.png | shows: 0,0,800,600

=== TEST 4: grey stays grey, and every depth and colour type of PNG is expanded before it is resampled
--- files
convert -size 160x120 gradient: -depth 16 -define png:bit-depth=16 -define png:color-type=0 grey16.png
convert grey16.png grey.jpg
convert grey16.png -alpha set -channel A -evaluate set 50% +channel -profile $ICC/ghostscript/default_gray.icc -define png:bit-depth=16 -define png:color-type=4 grey-alpha.png
convert ramp.png -depth 16 PNG48:deep.png
convert ramp.png -interlace PNG PNG24:interlaced.png
convert -size 160x120 pattern:gray50 -define png:bit-depth=1 -define png:color-type=0 checks.png
convert -size 80x120 xc:black xc:gray50 +append -define png:bit-depth=8 -define png:color-type=0 halves.png
poke halves.png keyed.png 's/....IDAT/png_chunk("tRNS", "\0\0") . $&/se'
convert -size 80x120 xc:none xc:red +append PNG8:palette.png
--- cases
grey16.png | tags: ColorType: Grayscale | pixels: 40,30 7d7d7d
grey.jpg | tags: ColorType: Grayscale | pixels: 40,30 7d7d7d
grey-alpha.png | tags: ColorType: Grayscale with Alpha | pixels: 40,30 7d7d7d80
deep.png | shows: 0,0,800,600
interlaced.png | shows: 0,0,800,600
checks.png | pixels: 40,30 808080
keyed.png | pixels: 10,30 00000000; 70,30 7f7f7f
palette.png | tags: ColorType: Palette | pixels: 10,30 00000000; 70,30 ff0000

=== TEST 5: the other formats
--- files
ramp 160 120 small.png
cwebp -quiet small.png -o lossy.webp; cwebp -quiet -lossless ramp.png -o lossless.webp
convert small.png -alpha transparent unused-alpha.bmp
convert small.png small.gif; convert small.png BMP3:small.bmp
convert \( small.png -resize 16x16 -flip \) small.png small.ico
python3 -c 'from PIL import Image; Image.open("small.png").save("rgb.ico", sizes=[(16, 12), (160, 120)])'
for depth in 8 10 12; do avifenc -s 10 -d $depth small.png $depth.avif; done
avifenc -s 10 -y 420 -r limited --cicp 1/13/1 small.png video.avif
cjxl small.png small.jxl; cjxl ramp.jpg recompressed.jxl
heif-enc -q 90 small.png -o small.heic
convert small.png -depth 16 deep-small.png; heif-enc -q 90 -b 10 deep-small.png -o deep.heic
convert small.png -compress LZW lzw.tiff; convert small.png -compress JPEG jpeg.tiff
convert small.png -depth 16 -compress Zip -define tiff:endian=msb deep.tiff
convert small.png -type Palette palette.tiff; convert small.png -interlace Plane planes.tiff
convert small.png -define tiff:tile-geometry=64x64 tiles.tiff
convert small.png -compress JPEG -colorspace YCbCr -sampling-factor 2x2 ycbcr.tiff
--- cases
lossy.webp
lossless.webp
small.gif
small.bmp
unused-alpha.bmp
small.ico
rgb.ico
8.avif
10.avif
12.avif
video.avif
small.jxl
recompressed.jxl
small.heic
deep.heic
lzw.tiff
jpeg.tiff
deep.tiff
palette.tiff
planes.tiff
tiles.tiff
ycbcr.tiff
--- looks_like: /_sx/img/_/w:80/plain/small.png 4

=== TEST 6: alpha comes in from every format that has it
--- files
convert -size 80x120 'xc:rgba(0,0,255,0.5)' xc:red +append PNG32:alpha.png
cwebp -quiet alpha.png -o alpha.webp; avifenc -s 10 alpha.png alpha.avif; cjxl alpha.png alpha.jxl
heif-enc -q 90 alpha.png -o alpha.heic; convert alpha.png alpha.bmp; convert alpha.png alpha.ico; convert alpha.png alpha.tiff
convert alpha.png -define tiff:alpha=associated premultiplied.tiff
--- cases
alpha.webp
alpha.avif
alpha.jxl
alpha.heic
alpha.bmp
alpha.ico
alpha.tiff
premultiplied.tiff
--- pixels: 10,30 0000ff80 6; 70,30 ff0000 6

=== TEST 7: every format goes out, from planes and from pixels, with odd sides
--- url: /_sx/img/_/rs:fill:81:61/f:{}
--- cases
jpg/plain/ramp.jpg | format: jpeg
jpg/q:95/plain/ramp.jpg | tags: YCbCrSubSampling: YCbCr4:4:4 (1 1)
jpeg/plain/ramp.png | format: jpeg
png/plain/ramp.jpg | format: png
webp/plain/ramp.jpg | format: webp
webp/plain/ramp.png | format: webp
avif/plain/ramp.jpg | format: avif
avif/plain/ramp.png | format: avif
gif/plain/ramp.jpg | format: gif
bmp/plain/ramp.jpg | format: bmp
tiff/plain/ramp.jpg | format: tiff
ico/plain/ramp.jpg | format: ico
--- looks_like: /_sx/img/_/rs:fill:81:61/plain/ramp.png 4

=== TEST 8: alpha goes out, or is flattened on white
--- url: /_sx/img/_/w:80/f:{}/plain/alpha.png
--- cases
webp | pixels: 10,30 0000ff80
avif | pixels: 10,30 0000ff80
tiff | pixels: 10,30 0000ff80
bmp | pixels: 10,30 0000ff80
ico | pixels: 10,30 0000ff80
heic | format: heic | pixels: 70,30 ff0000 8
jpg | pixels: 10,30 7f7fff

=== TEST 9: with no format named, browsers get one that they show
--- url: /_sx/img/_/w:80/plain/{}
--- cases
lossy.webp | format: webp
8.avif | format: avif
small.gif | format: gif
small.heic | format: jpeg
small.jxl | format: jpeg
lzw.tiff | format: jpeg
alpha.tiff | format: png

=== TEST 10: all eight orientations; crops, gravity and turns refer to the upright image
--- files
turns=('' '' -flop '-rotate 180' -flip -transpose '-rotate 270' -transverse '-rotate 90')
for n in 1 2 3 4 5 6 7 8; do
    convert ramp.png ${turns[n]} -quality 95 $n.jpg; exiftool -q -overwrite_original -n -Orientation=$n $n.jpg
done
--- url: /_sx/img/_/rot:90/c:301:401:soea:20:40/w:75/plain/{}.jpg
--- cases
1
2
3
4
5
6
7
8
--- looks_like: /_sx/img/_/rot:90/c:301:401:soea:20:40/w:75/plain/ramp.png
--- tags: !Orientation

=== TEST 11: orientation in other containers; the first EXIF block wins, and AVIF goes by its boxes
--- files
poke 6.jpg twice.jpg 's/\xff\xdb/segment(0xe1, "Exif\0\0MM\0*\0\0\0\x08\0\x01\x01\x12\0\x03\0\0\0\x01\0\x03\0\0\0\0\0\0") . $&/e'
for format in png webp tiff; do
    convert ramp.png -rotate 270 turned.$format; exiftool -q -overwrite_original -n -Orientation=6 turned.$format
done
convert small.png -rotate 90 quarter.png; avifenc -s 10 --irot 1 quarter.png irot.avif
convert small.png -flop mirror.png; avifenc -s 10 --imir 1 mirror.png imir.avif
convert small.png -transpose both.png; avifenc -s 10 --irot 1 --imir 0 both.png both.avif
convert small.png -bordercolor blue -border 20 framed.png; avifenc -s 10 --crop 20,20,160,120 framed.png clap.avif
cjxl 6.jpg turned.jxl
--- cases
twice.jpg
turned.png
turned.webp
turned.tiff
irot.avif
imir.avif
both.avif
clap.avif
turned.jxl
--- looks_like: /_sx/img/_/w:80/plain/small.png 3

=== TEST 12: the orientation can be ignored, and the facts agree with the image
--- url: /_sx/img/_/{}
--- cases
ar:0/plain/6.jpg | 600x800 | tags: !Orientation
sm:0/plain/6.jpg | 800x600 | tags: !Orientation
f:json/plain/twice.jpg | response_body_like: ^\{"source":\{"width":800,"height":600,

=== TEST 13: hidden colour leaves no halo, and grey with alpha takes a coloured background
--- files
convert -size 81x120 'xc:rgba(0,255,0,0)' xc:red +append -define png:color-type=6 hidden.png
--- url: /_sx/img/_/{}
--- cases
w:40/bg:ff0000/plain/hidden.png | pixels: 19,9 ff0000 1; 20,9 ff0000 1
w:15/bg:ff0000/plain/hidden.png | pixels: 7,5 ff0000 1
bl:5/bg:ff0000/plain/hidden.png | pixels: 78,9 ff0000 1; 84,9 ff0000 1
w:80/pd:10/bg:0000ff/plain/grey-alpha.png | pixels: 2,2 0000ff; 50,40 3f3fbe

=== TEST 14: sizes come from the original, whatever scale it is decoded at
--- files
convert -size 1920x1080 xc:gray hd.jpg; convert -size 3279x6016 xc:gray tall.jpg; convert -size 180x4 xc:gray thin.jpg
convert -size 1001x753 xc:white white.jpg; ramp 512 384 512.png
--- url: /_sx/img/_/{}
--- cases
rs:fill:1245:513/plain/hd.jpg | 1245x513
rs:fit:1800:1200/plain/tall.jpg | 654x1200
w:25/plain/thin.jpg | 25x1
w:100/plain/white.jpg | pixels: 99,74 ffffff 1; 99,0 ffffff 1; 0,74 ffffff 1
w:256/plain/512.png | shows: 0,0,512,384 of 512x384

=== TEST 15: a reduced decode is as sharp as a full one, at exactly half and just beyond, and does not alias
--- files
convert $SAMPLES/gravel.png -crop 400x301+0+0 +repage -quality 95 gravel.jpg
for width in 200 201 99 49; do convert gravel.jpg -filter Lanczos -resize $width gravel$width.png; done
--- url: /_sx/img/_/f:png/{}/plain/gravel.jpg
--- cases
w:200 | looks_like: gravel200.png 2
w:201 | looks_like: gravel201.png 2
w:99 | looks_like: gravel99.png 2.5
w:49 | looks_like: gravel49.png 2.5

=== TEST 16: a result that a format cannot hold; a source that is already the smallest
--- files
cjpeg -quality 20 -optimize ramp.ppm > thrifty.jpg
cp thrifty.jpg located.jpg; exiftool -q -overwrite_original -GPSLatitude=1 located.jpg
--- config
location /_sx/img/ { sx_image; }
location /auto/ { sx_image; sx_image_auto_format avif webp; }
--- more_headers
Accept: image/avif,image/webp
--- url: {}
--- cases
/_sx/img/_/rs:force:16384:1:1/f:webp/plain/small.png | 400 over the 16383 pixels that webp holds
/_sx/img/_/f:ico/plain/ramp.png | 400 256 pixels
/auto/_/rs:force:4000:2200:1/f:json/plain/small.png | response_body_like: "format":"avif"
/_sx/img/_/w:900/plain/thrifty.jpg | same_bytes: thrifty.jpg
/_sx/img/_/w:900/plain/located.jpg | tags: !GPSLatitude

=== TEST 17: the smallest and thinnest images, and rarer variants
--- url: /_sx/img/_/{}
--- files
convert -size 1x1 xc:red one.jpg
convert -size 1x900 xc:red thin.jpg
convert -size 3x3 xc:red t.png
convert -size 900x1 xc:red PNG24:wide.png
convert -size 64x64 pattern:gray50 -compress Group4 fax.tiff
convert -size 33x17 gradient: -depth 4 g4.tiff
convert -size 33x17 gradient: -alpha set -depth 8 ga.tiff
convert ramp.png TIFF64:big.tiff
convert ramp.png -colorspace Gray -quality 90 g.jpg
convert ramp.png -colorspace CMYK -interlace plane c.jpg
heif-enc -q 80 ramp.png -o r.heic
cjxl g.jpg g.jxl
convert g.jpg g.png
avifenc -s 10 -y 400 g.png g.avif
avifenc -s 10 --grid 2x2 ramp.png grid.avif
avifenc -s 10 ramp.png ramp.png seq.avif
--- cases
f:avif/plain/one.jpg | 1x1
f:webp/plain/one.jpg | 1x1
f:heic/plain/t.png | 3x3
f:heic/w:101/plain/ramp.png | 101x76
f:avif/q:100/w:50/plain/ramp.jpg | 50x38
f:avif/q:1/w:50/plain/g.jpg | 50x38
f:webp/w:50/plain/g.jpg | 50x38
f:gif/w:50/plain/g.jpg | 50x38
f:tiff/w:50/plain/g.jpg | 50x38
rs:fill:1:1/g:sm/plain/thin.jpg | 1x1
rs:fill:1:1/g:sm/plain/wide.png | 1x1
c:1:1:sm/plain/t.png | 1x1
t:1/plain/one.jpg | 1x1
f:blurhash/plain/one.jpg
f:thumbhash/plain/thin.jpg
f:thumbhash/plain/wide.png
output=preview/plain/thin.jpg
f:png/plain/fax.tiff | 64x64
f:png/plain/g4.tiff | pixels: 5,0 ffffff; 5,16 000000
f:png/plain/ga.tiff | pixels: 5,0 ffffff; 5,16 000000
w:80/f:png/plain/big.tiff | shows: 0,0,800,600
w:80/f:png/plain/c.jpg | 80x60
w:80/f:png/plain/g.jxl | looks_like: /_sx/img/_/w:80/f:png/plain/g.jpg
w:80/f:png/plain/g.avif | looks_like: /_sx/img/_/w:80/f:png/plain/g.jpg
w:80/f:png/plain/grid.avif | shows: 0,0,800,600
w:80/f:png/plain/seq.avif | shows: 0,0,800,600
w:80/f:png/plain/r.heic | shows: 0,0,800,600

=== TEST 18: skipping a progressive file's scans gives what its baseline twin gives
--- files
convert $SAMPLES/coffee.png -sampling-factor 2x2 -quality 85 coffee.jpg
jpegtran -progressive coffee.jpg > coffee-progressive.jpg
--- url: /_sx/img/_/f:png/{}/plain/coffee-progressive.jpg
--- cases
w:30 | looks_like: /_sx/img/_/f:png/w:30/plain/coffee.jpg 0.5
w:60 | looks_like: /_sx/img/_/f:png/w:60/plain/coffee.jpg 0.5
w:72 | looks_like: /_sx/img/_/f:png/w:72/plain/coffee.jpg 0.5
w:240 | looks_like: /_sx/img/_/f:png/w:240/plain/coffee.jpg 0.5

=== TEST 19: a part of a TIFF, however it is cut up and whatever its samples stand for
--- files
convert small.png -define tiff:rows-per-strip=7 strips.tiff
convert small.png -interlace Plane -define tiff:tile-geometry=48x48 tiled-planes.tiff
convert small.png -compress LZW -define tiff:fill-order=lsb lowest-bit-first.tiff
python3 -c 'from PIL import Image; Image.open("small.png").convert("RGB").convert("LAB").save("lab.tiff")'
python3 -c 'from PIL import Image; Image.open("small.png").quantize().convert("PA").save("palette-alpha.tiff")'
--- url: /_sx/img/_/c:100:60:soea/f:png/plain/{}
--- cases
strips.tiff
tiles.tiff
tiled-planes.tiff
lowest-bit-first.tiff
lab.tiff
palette-alpha.tiff
--- looks_like: /_sx/img/_/c:100:60:soea/plain/small.png 4

=== TEST 20: a large JPEG XL is rendered in bands, also when it is turned
--- files
convert ramp.png -scale 4000x3000 -quality 80 large.jpg; exiftool -q -overwrite_original -n -Orientation=6 large.jpg
cjxl -e 3 large.jpg large.jxl
--- config
location /_sx/img/ { sx_image; sx_image_max_memory 320m; sx_image_timeout 5m; }
--- cases
large.jxl | looks_like: /_sx/img/_/w:80/f:png/plain/large.jpg 1
