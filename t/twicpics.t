use lib 't/lib';
use Blocks;
Blocks::run(url => '/twic/640.png?twic=v1/{}');

__DATA__

=== TEST 1: numbers, lengths and sizes
--- files
ramp 640 480 640.png
--- cases
resize=400 | 400x300
resize=640x480 | 640x480
resize=50 | 50x38
resize=7.2 | 7x5
resize=(1/3) | 1x1
resize=(5*(7+2)/3) | 15x11
resize=(1/3)s | 213x160
resize=4.5p | 29x22
resize=320x- | 320x240
resize=-x240 | 320x240
resize=320 | 320x240
resize=10px150 | 64x150

=== TEST 2: crop sizes, coordinates and ratios
--- cases
crop=320 | 320x480 | shows: 160,0,480,480 of 640x480
crop=320x- | same_bytes: /twic/640.png?twic=v1/crop=320x1s
crop=-x240 | same_bytes: /twic/640.png?twic=v1/crop=1sx240
crop=1x1@0x0 | 1x1 | pixels: 0,0 000080 1
crop=1x1@639x479 | 1x1 | pixels: 0,0 ffff80 1
focus=100x50p/crop=100x100 | shows: 50,190,150,290 of 640x480
cover=9:3/truecolor | 640x213 | shows: 0,133,640,347 of 640x480
resize=1:1 | 554x554

=== TEST 3: each step is read against those before it, and the focus follows its pixel
--- cases
resize=340/resize=50p | 170x128
resize=50p/focus=20x10/crop=20x10 | shows: 20,10,60,30 of 640x480
resize=50p/resize=340 | same_bytes: /twic/640.png?twic=v1/resize=340
resize=2/resize=340 | same_bytes: /twic/640.png?twic=v1/resize=340
focus=100x100/flip=x/resize=50p/crop=50x50 | shows: 150,50,50,150 of 640x480
focus=100x100/turn=right/crop=50x50/turn=left | shows: 75,75,125,125 of 640x480
focus=bottom-right/zoom=2 | 640x480 | shows: 320,240,640,480 of 640x480
focus=left/cover=100x100/truecolor | shows: 0,0,480,480 of 640x480

=== TEST 4: the other sizing steps
--- cases
contain=100x100 | 100x75
contain=1280x1280 | 1280x960
contain-max=1280x1280 | 640x480
max=320 | 320x240
min=320 | 640x480
min=800 | 800x600
cover-max=100x100 | 100x100
cover-min=100x100 | 640x480
resize-max=800 | 640x480
resize-min=800x100 | 800x100
step=100x100 | 600x400
inside=100x100 | 100x100 | pixels: 50,5 00000000
inside=100x100@top | pixels: 50,95 00000000; 50,1 800580 9

=== TEST 5: colours
--- url: /twic/640.png?twic=v1/truecolor/{}
--- cases
background=red/inside=100x100 | pixels: 50,5 ff0000
inside=100x100/background=blue/border=0f0 | pixels: 50,5 00ff00
inside=100x100/background=violet.25 | pixels: 50,5 ee82ee40
inside=100x100/background=rgba(0,0,0,0.5)+white | pixels: 50,5 808080
inside=100x100/border=red/colorize=monochrome | pixels: 50,5 4c4c4c
inside=100x100/colorize=monochrome/border=red | pixels: 50,5 ff0000; 50,50 818181
resize=100/colorize=blue:yellow | pixels: 50,37 808080

=== TEST 6: output
--- cases
resize=40 | tags: ColorType: RGB
resize=40/truecolor | tags: ColorType: RGB
resize=40/output=avif | format: avif
output=jpeg/quality=100/quality-max=50 | same_bytes: /twic/640.png?twic=v1/output=jpeg/quality=50
output=jpeg/quality=20/quality-min=50 | same_bytes: /twic/640.png?twic=v1/output=jpeg/quality=50
resize=40/download | response_headers: Content-Disposition: attachment; filename="image.png"
resize=40/download=cat.png | response_headers: Content-Disposition: attachment; filename="cat.png"

=== TEST 7: refusals
--- cases
refit=100x100(1,2,3,4,5) | 400 refit: the padding
output=h264 | 400 video
duration=1 | 400 video
background=remove | 400 background removal
deuteranopia=2 | 400 from 0 to 1
shrink=2 | 400 unknown transformation "shrink"
resize=0 | 400 above 0
resize=(1/0) | 400 finite
resize=5*3 | 400
focus=-50x-50 | 400
crop=10x10@700x0 | 400 outside

=== TEST 8: the forms of a URL; other arguments go to the origin
--- config
location /twic/ { sx_image twicpics; sx_image_source /origin/plain/; }
location /origin/ { proxy_pass http://$ORIGIN; }
--- url: /twic/{}
--- cases
640.png?v1/resize=40 | 40x30
640.png?a=1&twic=v1/resize=40&b=2 | 40x30
640.png?twic=v1%2Fresize%3D40 | 40x30
v1/resize=40/image:640.png | 40x30
640.png | same_bytes: 640.png
640.png?twic=v2/resize=40 | 400
--- origin_saw
^GET /origin/plain/640.png\?a=1&b=2 HTTP
--- origin_never_saw
twic

=== TEST 9: without enlarging, a result keeps its shape, and only the end of a chain counts
--- config
location /twic/ { sx_image twicpics; sx_image_enlarge off; }
location /_sx/img/ { sx_image; sx_image_enlarge off; }
--- url: {}
--- cases
/twic/640.png?twic=v1/resize=2000 | 640x480
/twic/640.png?twic=v1/cover=2000x1000 | 640x320
/twic/640.png?twic=v1/inside=1000x1000/border=red/truecolor | 640x640 | pixels: 5,78 ff0000; 5,82 020180
/twic/640.png?twic=v1/resize=2000/resize=320 | 320x240
/_sx/img/_/w:2000/el:1/plain/640.png | 640x480
/_sx/img/_/rs:fit:700:700:0:1/plain/640.png | 700x700

=== TEST 10: a default chain also covers a bare URL, whose metadata then goes
--- files
cp ramp.jpg placed.jpg; exiftool -q -overwrite_original -GPSLatitude=52 -GPSLatitudeRef=N placed.jpg
--- config
location /last/    { sx_image twicpics; sx_image_default_chain max=100; }
location /wrapped/ { sx_image twicpics; sx_image_default_chain cover=1:1/*/max=100; }
--- url: /{}
--- cases
last/placed.jpg | 100x75 | tags: !GPSLatitude
last/placed.jpg?twic=v1/cover=1:2 | 100x200
last/placed.jpg?twic=v1/resize=40 | 40x30
wrapped/placed.jpg?twic=v1/resize=-x50 | 50x50

=== TEST 11: mistakes in it fail nginx -t
--- must_die
--- cases
sx_image_default_chain shrink=2; | unknown transformation "shrink"
sx_image_default_chain */max=1/*; | unknown transformation "*"

=== TEST 12: the WordPress plugin's paths
--- config
location /twic/ { sx_image twicpics; sx_image_origin https://example.com/ /; }
--- url: /twic/{}
--- cases
https://example.com/640.png?twic=v1/cover=300:100/max=90 | 90x30
https:/example.com/640.png | same_bytes: 640.png
/640.png?twic=v1/max=40 | 40x30
https://example.org/640.png?twic=v1/max=40 | 403 sx_image_origin

=== TEST 13: placeholders and the script need no source
--- url: /twic/{}
--- cases
v1/placeholder:auto | format: svg | response_body_like: width="1920" height="1080".*>1920x1080<
v1/cover=1:1/placeholder:400x300:white/red | response_body_like: #ff0000ff.*#ffffffff">300x300<
v1/resize=50/placeholder:100x20 | response_body_like: >50x10<
v1/placeholder:%3Cscript%3E | 400 placeholder: a colour
v1/output=png/placeholder:red | 400 any output but SVG
?v1&step=5 | response_headers: Content-Type: text/javascript; charset=utf-8

=== TEST 14: colour-blindness filters come last, and leave grey alone
--- files
convert -size 9x9 xc:red PNG24:red.png; convert -size 9x9 xc:'#777' PNG24:grey.png
--- url: /twic/{}
--- cases
red.png?twic=v1/achro | pixels: 4,4 4c4c4c
red.png?twic=v1/achromatopsia=0.5 | pixels: 4,4 a62626
red.png?twic=v1/protanopia | pixels: 4,4 ff7a98
red.png?twic=v1/deut=0 | pixels: 4,4 ff0000
grey.png?twic=v1/prot/deut/trit | pixels: 4,4 777777 1
grey.png?twic=v1/achro/inside=30x9/background=red | pixels: 2,4 4c4c4c

=== TEST 15: refit frames what stands on a plain or transparent background
--- files
convert -size 600x400 xc:white -fill blue -draw 'rectangle 400,100 499,299' PNG24:product.png
convert product.png -transparent white cutout.png
--- url: /twic/{}
--- cases
product.png?twic=v1/refit=auto | 100x200
cutout.png?twic=v1/refit=auto(10) | 120x220
product.png?twic=v1/refit=100x100 | 100x100 | pixels: 22,50 ffffff; 28,2 0000ff; 72,97 0000ff; 78,50 ffffff
product.png?twic=v1/refit=100x100(10p)@right | pixels: 93,50 ffffff; 87,13 0000ff; 53,87 0000ff; 47,50 ffffff; 70,7 ffffff
product.png?twic=v1/refit-cover=100x100@right(10p) | same_bytes: /twic/product.png?twic=v1/refit=100x100(10p)@right
product.png?twic=v1/refit=4:1 | 600x150 | pixels: 450,75 0000ff
product.png?twic=v1/refit-inside=4:1 | 800x200 | pixels: 400,100 0000ff; 790,100 00000000
640.png?twic=v1/refit=(50*2)x(25*2)(0) | 100x50
