use lib 't/lib';
use Blocks;
Blocks::run(url => '/_sx/img/_/{}/plain/ramp.png');

__DATA__

=== TEST 1: a photo is resized, and nothing is logged
--- request
GET /_sx/img/_/rs:fill:400:150/plain/ramp.jpg
--- error_code: 200
--- response_headers
Content-Type: image/jpeg
Content-Length: ~^\d+$
!Vary
--- size: 400x150
--- shows: 0,150,800,450
--- no_error_log
[error]

=== TEST 2: resizing types and sizes
--- cases
rs:fit:300:200 | 267x200 | shows: 0,0,800,600
rs:fill:400:400 | 400x400 | shows: 100,0,700,600
rs:force:500:300 | 500x300 | shows: 0,0,800,600
rs:fit:300:200:1 | 267x200
rs:fit:1600:1600:1 | 1600x1200
rs:fill:1000:500 | 800x500
rs:fill-down:1000:500 | 800x400 | shows: 0,100,800,500
rs:fill:1000:500:1 | 1000x500
rs:force:400:0 | 400x600
rs:auto:200:100 | 200x100
rs:auto:100:200 | 100x75
rs::100 | 100x75
s:300:200 | 267x200
rt:fill/s:300:200 | 300x200
w:600 | 600x450
h:400 | 533x400
w:100/mw:200 | 100x150
h:100/mh:200 | 267x100
mw:200 | 800x600
mh:200 | 800x600
w:1000 | 800x600
w:1000/el:1 | 1000x750
w:100/w:200 | 200x150
resize:fill:40:40/width:50/height:60/enlarge:true | 50x60
resizing_type:force/size:40:50/min-width:1/min-height:1 | 40x50

=== TEST 3: zoom and dpr; only dpr scales offsets and padding
--- cases
w:100/z:2 | 200x150
w:100/z:1.5:2 | 150x150
w:300/dpr:2 | 600x450
w:500/dpr:2 | 800x600
w:100/pd:10/dpr:2 | 240x190
w:100/pd:10/zoom:2 | 220x170
rs:fill:100:100/g:we:10:0/dpr:2 | shows: 60,0,660,600
rs:fill:100:100/g:we:10:0/z:2 | shows: 30,0,630,600

=== TEST 4: gravity and crop
--- cases
rs:fill:400:150/g:no | shows: 0,0,800,300
rs:fill:400:150/g:so | shows: 0,300,800,600
rs:fill:150:150/gravity:ea | shows: 200,0,800,600
c:200:100/g:soea:10:10 | shows: 590,490,790,590
c:200:100/g:noea | shows: 600,0,800,100
c:200:100/g:sowe:0.25:0.5 | shows: 200,200,400,300
c:200:100/g:fp:0.3:0.7 | shows: 140,370,340,470
c:200:100/g:fp:1:1 | shows: 600,500,800,600
c:500:300:ce | 500x300 | shows: 150,150,650,450
c:0.5:0.5:nowe | 400x300 | shows: 0,0,400,300
c:800:600:no | 800x600
crop:0:100:so/w:400 | 400x50 | shows: 0,500,800,600

=== TEST 5: added canvas is clear, or takes the background
--- cases
rs:fit:300:300/ex:1:no | 300x300 | pixels: 150,0 800080; 150,299 00000000
rs:fit:300:300/ex:1:ce | pixels: 150,10 00000000; 150,150 808080; 150,290 00000000
rs:fit:300:300:0:1/bg:ff0000 | pixels: 150,10 ff0000
rs:fit:300:300/extend:1/f:jpg | pixels: 150,10 ffffff
rs:fit:1000:1000/exar:1:ce/bg:0:0:255 | 800x800 | pixels: 400,50 0000ff; 400,400 808080
w:100/pd:1:2:3:4 | 106x79 | pixels: 3,40 00000000; 4,1 000080; 103,75 ffff80

=== TEST 6: turns and flips
--- cases
w:60/rot:90 | 60x80 | pixels: 0,0 00ff80; 59,0 000080
w:60/rot:270 | 60x80 | pixels: 0,0 ff0080
w:80/rot:180 | shows: 800,600,0,0
w:80/fl:1:0 | shows: 800,0,0,600
w:80/flip:0:1 | shows: 0,600,800,0

=== TEST 7: trim
--- files
ramp 100 50 inner.png
convert inner.png -background white -gravity northwest -splice 10x20 -gravity southeast -splice 30x40 border.png
convert inner.png -bordercolor none -border 15 clear.png
convert -size 30x20 xc:white blank.png
--- url: /_sx/img/_/{}
--- cases
t:10/plain/border.png | 100x50 | looks_like: inner.png 0
t:10:ffffff:1:1/plain/border.png | 120x70
trim:10:000000/plain/border.png | 140x110
t:10:FF00FF/plain/clear.png | 100x50
t:10/plain/blank.png | 30x20
t:10/w:20/plain/border.png | 20x10 | pixels: 0,0 050a80 6

=== TEST 8: effects
--- files
convert -size 50x100 xc:black xc:white +append edge.png
convert edge.png -virtual-pixel edge -gaussian-blur 0x6 soft.png
convert -size 50x100 xc:gray40 xc:gray60 +append -depth 8 step.png
convert -size 20x20 'xc:rgb(200,100,50)' flat.png
--- url: /_sx/img/_/{}
--- cases
bl:6/plain/edge.png | looks_like: soft.png 1
bl:9000/plain/flat.png | pixels: 0,0 c86432 1
sh:1/plain/step.png | pixels: 10,50 666666 1; 49,50 4f4f4f; 50,50 b0b0b0
pix:20/plain/edge.png | pixels: 39,0 000000; 40,0 808080; 59,19 808080; 60,0 ffffff
br:20/plain/flat.png | pixels: 5,5 dc7846 1
co:0.5/plain/flat.png | pixels: 5,5 a47259 1
sa:0/plain/flat.png | pixels: 5,5 7c7c7c 1

=== TEST 9: quality
--- files
cp $SAMPLES/coffee.png .
--- url: /_sx/img/_/{}/plain/coffee.png
--- cases
f:jpg/q:30 | smaller_than: /_sx/img/_/f:jpg/plain/coffee.png
f:jpg/q:0 | same_bytes: /_sx/img/_/f:jpg/q:80/plain/coffee.png
f:webp/fq:jpeg:80:webp:20 | same_bytes: /_sx/img/_/f:webp/q:20/plain/coffee.png
f:webp/q:50/fq:webp:20 | same_bytes: /_sx/img/_/f:webp/q:50/plain/coffee.png
f:jpg/mb:20480 | smaller_than: 20481 | looks_like: coffee.png 6
f:jpg/mb:1 | same_bytes: /_sx/img/_/f:jpg/q:10/plain/coffee.png
f:jpg/cb:anything | same_bytes: /_sx/img/_/f:jpg/plain/coffee.png

=== TEST 10: delivery
--- files
echo '<script>alert(1)</script>' > page.jpg
--- url: /_sx/img/_/{}
--- cases
raw:1/w:10/plain/ramp.jpg | same_bytes: ramp.jpg | format: jpeg
skp:png:jpg/w:10/plain/ramp.jpg | same_bytes: ramp.jpg
skp:jpg/w:10/f:png/plain/ramp.jpg | 10x8
raw:1/plain/page.jpg | 415 not a supported image
exp:1000/plain/ramp.jpg | 404 expired
exp:99999999999/w:10/plain/ramp.jpg | response_headers: Cache-Control: ~^max-age=\d+$
att:1/w:10/f:webp/plain/ramp.jpg | response_headers: Content-Disposition: attachment; filename="ramp.webp"
fn:Y2Fmw6k:1/w:10/plain/ramp.jpg | response_headers: Content-Disposition: inline; filename="caf_.jpg"; filename*=UTF-8''caf%C3%A9.jpg
fn:a%22%0D%0AX-Evil/w:10/plain/ramp.jpg | response_headers: Content-Disposition: ~^inline; filename="a___X-Evil.jpg";

=== TEST 11: watermarks and presets
--- files
convert -size 20x10 xc:red mark.png
--- config
sx_image_watermark /mark.png;
sx_image_preset small rs:fill:100:100;
location /_sx/img/ { sx_image; sx_image_preset card pr:small/f:webp; }
--- cases
w:100/wm:1 | pixels: 50,38 ff0000; 5,5 0d1280
w:100/wm:0.5:soea:5:5 | pixels: 85,65 ec6f40; 98,73 fbfa80
w:100/wm:1:nowe:0:0:0.5 | pixels: 48,23 ff0000; 52,5 861280
w:100/wm:1:re | pixels: 0,0 ff0000; 99,74 ff0000
pr:small | 100x100
pr:card/w:50 | 50x100 | format: webp
pr:none | 400 "none" is not defined

=== TEST 12: an error is one line of text that names its cause, and is logged
--- request
GET /_sx/img/_/rs:fit:abc/plain/ramp.png
--- error_code: 400
--- response_body: rs: width must be a whole number, got "abc"
--- response_headers
Content-Type: text/plain; charset=utf-8
X-Content-Type-Options: nosniff
--- error_log
sx_image: rs: width must be a whole number

=== TEST 13: refusals
--- cases
nope:1 | 400 unknown option "nope"
w:-1 | 400 width
w:99999999999 | 400 width
z:NaN | 400 zoom
dpr:inf | 400 dpr
bl:nan | 400 sigma
q:101 | 400 quality
rot:45 | 400 multiple of 90
g:up | 400 gravity
ex:1:sm | 400 cannot be sm
bg:red | 400 hex digits
f:pdf | 400 pdf output is not supported
f:svg | 400 svg output is not supported
f:jxl | 400 jxl output is not supported
msr:0.4 | 422 pixels of msr
msfs:99 | 422 bytes of msfs
wm:1 | 400 no sx_image_watermark
w:10/resize=10 | 400 cannot be mixed
w:%0A%1B | 400 got "\n\u{1b}"
