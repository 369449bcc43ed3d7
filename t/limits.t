use lib 't/lib';
use Blocks;

# A worker that allocated for any of these would run into its own address space limit, and die.
$Nginx::ADDRESS_SPACE_KB = 1_000_000;
Blocks::run(main_config => 'thread_pool default threads=2;', config => <<'END');
    location /_sx/img/ { sx_image; }
    location /thumbor/ { sx_image thumbor; }
    location /few/ { sx_image; sx_image_max_source_pixels 10000; }
    location /small/ { sx_image; sx_image_max_result_pixels 10000; }
    location /tight/ { sx_image; sx_image_max_memory 16m; sx_image_max_source_pixels 9000000000; }
END

__DATA__

=== TEST 1: the source's pixels are counted from its header, in every format
--- files
ramp 160 120 a.png
for format in jpg gif bmp ico tiff webp; do convert a.png a.$format; done
avifenc -s 10 a.png a.avif; cjxl a.png a.jxl; heif-enc a.png -o a.heic
--- url: /few/_/w:10/plain/a.{}
--- cases
png
jpg
gif
bmp
ico
tiff
webp
avif
jxl
heic
--- error_code: 422
--- response_body: source: 160x120 is more than the 10000 pixels of sx_image_max_source_pixels

=== TEST 2: a small file that claims to be huge is refused before anything is allocated
--- files
jpegtran -progressive a.jpg > progressive.jpg; convert a.png -interlace PNG interlaced.png; cwebp -quiet -lossless a.png -o lossless.webp
for name in a progressive; do poke $name.jpg huge-$name.jpg 's/(\xff[\xc0\xc2]\0\x11\x08)..../$1 . pack "nn", 60000, 60000/se'; done
poke interlaced.png huge.png 's/\A(.{8})....IHDR.{8}(.{5}).{4}/$1 . png_chunk("IHDR", pack("NN", 60000, 60000) . $2)/se'
poke a.gif huge.gif 'substr $_, 6, 4, pack "vv", 60000, 60000'
poke a.gif huge-frame.gif 's/,\0\0\0\0\xa0\0\x78\0/",\0\0\0\0" . pack "vv", 60000, 60000/e'
poke a.bmp huge.bmp 'substr $_, 18, 8, pack "VV", 30000, 30000'
poke lossless.webp huge.webp 'substr $_, 21, 4, pack "V", 16382 | 16382 << 14'
poke a.avif huge.avif 's/(ispe\0{4}).{8}/$1 . pack "NN", 16000, 16000/gse'
convert -size 1200x1200 xc:red flat.jpg; heif-enc -p preset=ultrafast flat.jpg -o huge.heic
poke a.tiff huge.tiff 's/(\0\x01\x03\0\x01\0\0\0)\xa0\0/$1\x60\xea/ && s/([\x01\x16]\x01\x03\0\x01\0\0\0)\x78\0/$1\x60\xea/g'
convert a.png -compress JPEG jpeg.tiff
poke jpeg.tiff huge-strip.tiff 's/(\xff\xc0\0\x11\x08)..../$1 . pack "nn", 16000, 16000/se'
--- url: /tight/_/w:10/plain/{}
--- cases
huge-a.jpg
huge-progressive.jpg
huge.png
huge.gif
huge-frame.gif
huge.bmp
huge.webp
huge.avif
huge.heic
huge.tiff
huge-strip.tiff
--- error_code: 422
--- response_body_like: more than the 16 MB of sx_image_max_memory

=== TEST 3: no option gets round the limit on the result, or on an image on the way to it
--- cases
/small/_/w:160/plain/a.png
/small/_/w:100/pd:30/plain/a.png
/_sx/img/_/pd:4294967295/plain/a.png
/_sx/img/_/pd:4294967295/dpr:1000000/el:1/plain/a.png
/_sx/img/_/z:1000000/el:1/plain/a.png
/_sx/img/_/rs:force:4294967295:4294967295:1/plain/a.png
/_sx/img/_/mw:4000000000/plain/a.png
/_sx/img/_/rs:fit:60000:60000:0:1/plain/a.png
/_sx/img/_/rs:fit:1:4000000000/exar:1/plain/a.png
/_sx/img/_/resize=1e300/plain/a.png
/_sx/img/_/resize=1e9s/resize=1e9s/resize=1e9s/plain/a.png
/_sx/img/_/inside=1:1e-300/plain/a.png
/thumbor/unsafe/60000x60000/filters:blur(1):proportion(0.001)/a.png
/thumbor/unsafe/8000x0/filters:watermark(a.png,0,0,0,1000)/a.png
--- error_code: 400
--- response_body_like: ^result:

=== TEST 4: extreme values that make a small image are served
--- url: /tight/_/{}/plain/a.png
--- cases
bl:10000 | 160x120
sh:10000 | 160x120
pix:4294967295 | pixels: 0,0 808080
zoom=1e6 | 160x120
resize=1e6/crop=10x10 | 10x10
z:0.000001 | 1x1

=== TEST 5: a tag cannot claim more than its file holds, and tags and chunks count as memory
--- files
poke a.tiff long-tag.tiff 's/(\x02\x01\x03\0)\x03\0\0\0/$1\0\0\x70\0/'
convert a.png TIFF64:big.tiff; poke big.tiff long-big.tiff 's/(\x02\x01\x03\0)\x03\0{7}/$1 . pack "Q<", 7e6/e'
poke long-tag.tiff held-tag.tiff '$_ .= "\0" x 8e6'
poke lossless.webp chunks.webp '$_ = "RIFF" . pack("V/a", "WEBPVP8X\n" . pack("x7vxvx", 159, 119) . substr($_, 12) . "junk\0\0\0\0" x 1e6)'
--- url: /tight/_/w:10/plain/{}
--- cases
long-tag.tiff | 422 a tag is longer than the file
long-big.tiff | 422 a tag is longer than the file
held-tag.tiff | 422 sx_image_max_memory
chunks.webp | 422 sx_image_max_memory

=== TEST 6: a job that could never fit is told so, and a large source that streams does fit
--- files
convert -size 4000x3000 xc:gray large.jpg; convert large.jpg PNG24:large.png
--- url: /tight/_/{}
--- cases
w:4000/el:1/plain/a.png | 422 sx_image_max_memory
w:200/plain/large.jpg | 200x150
w:200/plain/large.png | 200x150

=== TEST 7: the tables of an AVIF are counted before they are parsed
--- files
table() { poke a.avif "$1.avif" "my \$table = $3; \$table = pack('N', 8 + length \$table) . '$2' . \$table;
    s/(....)(meta.{4}....hdlr.{12}[^\\0]*\\0{12}[^\\0]*\\0)/pack('N', length(\$table) + unpack 'N', \$1) . \$2 . \$table/se"; }
table items iloc 'pack "Cx3CCN(Nx4n)*", 2, 0x44, 0, 300000, map { $_, 0 } 2 .. 300001'
table extents iloc 'pack "x4CCn(nx2n)*", 0, 0, 2000, map { $_, 65535 } 2 .. 2001'
table references iref 'pack "x4Na4n*", 12 + 2 * 60000, "dimg", 1, 60000, 2 .. 60001'
table joined iloc 'pack "x4CCn(nx2nN4)*", 0x44, 0, 100, map { $_, 2, 0, 1e6, 0, 1e6 } 2 .. 101'
--- url: /tight/_/w:10/plain/{}.avif
--- cases
items | 422 its tables have more than 16384 entries
extents | 422 its tables have more than 16384 entries
references | 422 its tables have more than 16384 entries
joined | 422 sx_image_max_memory
