# The smart focus, and the answers that are not images.
use lib 't/lib';
use Blocks;
Blocks::run(url => '/_sx/img/_/{}');

__DATA__

=== TEST 1: one focus serves all three dialects, in the upright image
--- files
convert $SAMPLES/gravel.png -resize 600x200! +level 40%,60% -colorspace sRGB PNG24:ground.png
convert ground.png -fill red -draw 'circle 500,100 500,140' ball.jpg
convert ball.jpg -rotate 270 turned.jpg; exiftool -q -overwrite_original -n -Orientation=6 turned.jpg
--- url: {}
--- cases
/_sx/img/_/rs:fill:100:100/g:sm/plain/ball.jpg
/_sx/img/_/rs:fill:100:100/g:sm/plain/turned.jpg
/_sx/img/_/rs:fill:100:100/g:sm/rot:90/fl:0:1/plain/ball.jpg
/_sx/img/_/c:100:100:sm/plain/ball.jpg
/thumbor/unsafe/100x100/smart/ball.jpg
/twic/ball.jpg?twic=v1/focus=auto/cover=100x100
--- pixels: 50,50 ff0000 8

=== TEST 2: an image with no subject is cut in the middle
--- files
convert -size 600x200 xc:gray flat.png
--- cases
rs:fill:100:100/g:sm/f:json/plain/flat.png | response_body_like: "crop":\{"x":200,

=== TEST 3: a face comes before a brighter thing, and of two that do not fit, the larger is kept whole
--- files
convert $SAMPLES/astronaut.png -crop 170x190+140+20 +repage -colorspace Gray head.png
convert ground.png head.png -geometry +10+5 -composite -fill red -draw 'circle 500,100 500,180' face.jpg
convert ground.png \( head.png -resize 70% \) -geometry +10+30 -composite head.png -geometry +420+5 -composite faces.jpg
--- config
location /_sx/img/ { sx_image; }
location /faceless/ { sx_image; sx_image_faces off; }
--- url: /{}
--- cases
_sx/img/_/rs:fill:100:100/g:sm/f:json/plain/face.jpg | response_body_like: "crop":\{"x":1?\d,
faceless/_/rs:fill:100:100/g:sm/f:json/plain/face.jpg | response_body_like: "crop":\{"x":(3[89]\d|400),
_sx/img/_/rs:fill:100:100/g:sm/f:json/plain/faces.jpg | response_body_like: "crop":\{"x":(3[89]\d|400),
_sx/img/_/rs:fill:100:100/g:sm/plain/faces.jpg | same_bytes: /_sx/img/_/rs:fill:100:100/g:sm/plain/faces.jpg

=== TEST 4: the facts come from the header alone: this file has no pixels
--- files
head -c 200 ramp.png > header.png
--- request
GET /_sx/img/_/rs:fill:400:150/g:so/f:json/plain/header.png
--- response_headers
Content-Type: application/json
ETag: ~.
--- json
{"source": {"width": 800, "height": 600, "format": "png", "bytes": 200, "alpha": false, "frames": 1},
 "result": {"width": 400, "height": 150, "format": "png"},
 "crop": {"x": 0, "y": 300, "width": 800, "height": 300}}

=== TEST 5: placeholders
--- files
convert -size 30x10 xc:red \( -size 10x10 xc:blue \) +append flag.png
--- url: /twic/flag.png?twic=v1/resize=80/output={}
--- cases
maincolor | response_body_like: width="80" height="20".*fill="#ff0000" | response_headers: X-Robots-Tag: noindex
meancolor | response_body_like: fill="#(bf|be)00(40|3f|41)"
blank | format: svg | response_body_like: ^<svg[^>]*width="80" height="20"[^>]*></svg>$
blurhash | response_headers: Content-Type: text/plain; charset=utf-8 | same_bytes: /_sx/img/_/w:80/el:1/f:blurhash/plain/flag.png

=== TEST 6: a distant face moves a window sideways, and a near one up too
--- files
convert ground.png -resize 600x600! \( head.png -resize 36% \) -geometry +20+10 -composite distant.jpg
convert ground.png -resize 600x600! head.png -geometry +20+10 -composite near.jpg
--- cases
rs:fill:100:300/g:sm/f:json/plain/distant.jpg | response_body_like: "crop":\{"x":[12]?\d,
rs:fill:300:100/g:sm/f:json/plain/near.jpg | response_body_like: "crop":\{"x":0,"y":[12]?\d,
