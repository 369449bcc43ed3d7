use lib 't/lib';
use Blocks;
Blocks::run(url => '/thumbor/unsafe/{}/ramp.png');

__DATA__

=== TEST 1: the least crop, on one axis, by alignment
--- cases
400x150 | 400x150 | shows: 0,150,800,450
400x150/top | shows: 0,0,800,300
400x150/left/bottom | shows: 0,300,800,600
150x150/right | shows: 200,0,800,600
150x150/center/middle | shows: 100,0,700,600
400x0 | 400x300
x150 | 200x150
origx300 | 800x300
1600x0 | 1600x1200

=== TEST 2: negative sizes flip
--- cases
-400x150/top | shows: 800,0,0,300
400x-300 | shows: 0,600,800,0
-0x-0 | 800x600 | shows: 800,600,0,0

=== TEST 3: focal points count by their area
--- cases
400x150/filters:focal(0x0:100x100) | shows: 0,0,800,300
400x150/filters:focal(0x100:100x200):focal(0x400:300x500) | shows: 0,225,800,525
400x150/top/filters:focal(0x500:10x510) | shows: 0,300,800,600

=== TEST 4: manual crop and fit-in
--- cases
100x50:500x350 | 400x300 | shows: 100,50,500,350
100x50:500x350/100x100 | shows: 150,50,450,350
700x500:900x900 | 100x100
50x50:50x50 | 800x600
fit-in/200x200 | 200x150
fit-in/2000x2000 | 800x600
fit-in/1600x1600/filters:upscale() | 1600x1200
full-fit-in/200x200 | 267x200
adaptive-fit-in/150x400 | 200x150
200x200/filters:stretch() | 200x200 | shows: 0,0,800,600
1600x1200/filters:no_upscale() | 800x600
400x0/filters:proportion(0.5) | 200x150

=== TEST 5: filters that paint
--- files
convert -size 20x20 'xc:rgb(200,100,50)' flat.png
convert -size 20x10 xc:red mark.png
convert -size 20x20 xc:none PNG32:clear.png
convert -size 50x100 xc:black xc:white +append edge.png
convert -size 50x100 xc:gray40 xc:gray60 +append -depth 8 step.png
convert flat.png -bordercolor white -border 5 border.png
--- url: /thumbor/unsafe/{}
--- cases
fit-in/100x100/filters:fill(blue)/ramp.png | 100x100 | pixels: 50,5 0000ff; 50,50 808280
fit-in/40x20/filters:fill(auto)/flat.png | pixels: 2,2 c86432
fit-in/100x100/filters:fill(blur)/ramp.png | pixels: 50,99 80e480 20
fit-in/40x20/filters:fill(transparent)/flat.png | pixels: 2,2 00000000
fit-in/40x20/filters:fill(00ff00)/clear.png | pixels: 2,2 00ff00; 20,10 00000000
fit-in/40x20/filters:fill(00ff00,true)/clear.png | pixels: 20,10 00ff00
filters:background_color(f00)/clear.png | pixels: 2,2 ff0000
filters:grayscale()/flat.png | pixels: 2,2 7c7c7c
filters:brightness(10)/flat.png | pixels: 2,2 e17d4b 1
filters:contrast(-50)/flat.png | pixels: 2,2 92796c 1
filters:saturation(0.5)/flat.png | pixels: 2,2 a27057 1
filters:rgb(10,0,-10)/flat.png | pixels: 2,2 e16419 1
filters:round_corner(8,0,0,255)/flat.png | pixels: 0,0 0000ff; 19,19 0000ff; 10,0 c86432
filters:round_corner(8%7C4,0,0,0,true)/flat.png | pixels: 0,0 00000000; 0,6 c86432
filters:blur(5)/edge.png | pixels: 49,5 707070 8; 30,5 000000
filters:sharpen(1,1,true)/step.png | pixels: 49,5 575757; 10,5 666666
80x0/filters:rotate(90)/ramp.png | 60x80 | pixels: 0,0 ff0080
100x0/filters:watermark(mark.png,-10,20p,0)/ramp.png | pixels: 70,15 ff0000; 69,15 b13580; 90,15 e73580
100x0/filters:watermark(mark.png,center,repeat,50,50)/ramp.png | pixels: 30,2 a60440
trim/border.png | 20x20
trim:bottom-right:400/border.png | 30x30
filters:no_such_filter(1)/flat.png | looks_like: flat.png 0

=== TEST 6: filters for the output
--- files
cp $SAMPLES/coffee.png .
--- url: /thumbor/unsafe/filters:{}/coffee.png
--- cases
format(webp) | format: webp
autojpg() | format: jpeg
format(jpeg):quality(20) | same_bytes: /_sx/img/_/f:jpg/q:20/plain/coffee.png
format(jpeg):max_bytes(15000) | smaller_than: 15001
max_age(90):strip_exif():strip_icc() | response_headers: Cache-Control: max-age=90
quality(101) | 400 quality
red_eye() | 400 red_eye: this filter is not supported
watermark(none.png,0,0,0) | 404 watermark

=== TEST 7: meta
--- request
GET /thumbor/unsafe/meta/-400x150/ramp.png
--- response_headers
Content-Type: application/json
--- json
{"thumbor": {
    "source": {"url": "ramp.png", "width": 800, "height": 600, "frameCount": 1},
    "operations": [
        {"type": "crop", "left": 0, "top": 150, "right": 800, "bottom": 450},
        {"type": "resize", "width": 400, "height": 150},
        {"type": "flip_horizontally"}
    ],
    "target": {"width": 400, "height": 150}
}}

=== TEST 8: without a key, the forms of imagor and AWS's image handler
--- files
mkdir -p 20x10; cp ramp.png 20x10/
--- url: /thumbor/{}
--- cases
40x20/ramp.png | 40x20
ramp.png | 800x600
fit-in/40x40/filters:format(webp)/filters:grayscale()/ramp.png | format: webp | pixels: 20,15 808080 8
filters:format(jpeg)/fit-in/40x40/ramp.png | 40x30 | format: jpeg
unsafe/40x20/filters:quality(9)/filters:format(jpeg)/ramp.png | format: jpeg
unsafe/filters:format(png)/20x10/ramp.png | 800x600
