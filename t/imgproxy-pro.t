# The options that imgproxy has in its paid tier.
use lib 't/lib';
use Blocks;
Blocks::run(url => '/_sx/img/_/{}');

__DATA__

=== TEST 1: tints, and a translucent background
--- files
convert -size 20x20 'xc:rgb(200,100,50)' PNG24:brown.png
--- cases
mc:1/plain/brown.png | pixels: 5,5 aeaeae
monochrome:0.5:808080/plain/brown.png | pixels: 5,5 a27057
mc:1:00ff00/plain/brown.png | pixels: 5,5 00f800
dt:1:0000ff:ffff00/plain/brown.png | pixels: 5,5 7c7c83
col:0.5:0000ff/pd:5/plain/brown.png | pixels: 15,15 643299; 1,1 0000ff80
col:0.5:0000ff:1/pd:5/plain/brown.png | pixels: 15,15 643299; 1,1 00000000
bga:0.25/bg:f00/pd:5/plain/brown.png | pixels: 1,1 ff000040
mc:2/plain/brown.png | 400 mc: intensity

=== TEST 2: the encoders' options
--- files
convert -delay 10 -size 20x20 xc:red xc:blue moving.gif
convert $SAMPLES/astronaut.png photo.png
--- cases
da:1/plain/moving.gif | tags: !FrameCount
w:99/jpgo:1/plain/ramp.jpg | tags: EncodingProcess: ~Progressive
w:99/jpgo:0:0/plain/ramp.jpg | tags: YCbCrSubSampling: ~4:2:0
w:99/jpgo::1/plain/ramp.jpg | tags: YCbCrSubSampling: ~4:4:4
jpgo:1:0:0:0:1:0/plain/ramp.jpg | looks_like: ramp.jpg
pngo:1/plain/photo.png | tags: Interlace: Adam7 Interlace | looks_like: photo.png 0
pngo:0:1/plain/photo.png | tags: ColorType: Palette | looks_like: photo.png 5
pngo:0:1:4/plain/photo.png | tags: BitDepth: 2
q:50/webpo:lossless/plain/photo.png@webp | looks_like: photo.png 0
q:50/webpo:lossy:1/plain/photo.png@webp | smaller_than: 30000
jpgo:1:0:1/plain/ramp.jpg | 400 jpgo: trellis_quant is not supported
webpo:lossy:0:icon/plain/ramp.jpg | 400 webpo: the preset "icon"

=== TEST 3: automatic quality
--- config
location /_sx/img/ { sx_image; add_header X-Quality $sx_image_quality; }
--- url: /_sx/img/_/{}/plain/photo.png@jpg
--- cases
aq:dssim:0.02 | same_bytes: /_sx/img/_/q:auto/plain/photo.png@jpg
aq:dssim:0.1 | smaller_than: /_sx/img/_/aq:ml:0.02/plain/photo.png@jpg
aq:dssim:0.0001:40:60 | response_headers: X-Quality: 60
aq:size:20000:10:90 | smaller_than: 20001
aq:size:1000:70:90 | response_headers: X-Quality: 70
q:auto/aq:none | response_headers: X-Quality: 80
aq:magic | 400 aq: the method

=== TEST 4: the best format is one that the client takes
--- files
convert -size 200x200 xc:white -fill red -draw 'rectangle 20,20 60,180' -draw 'line 0,0 199,99' PNG24:chart.png
--- more_headers: Accept: image/webp
--- config
location /_sx/img/ { sx_image; }
location /fixed/ { sx_image; sx_image_auto_format off; }
--- url: /{}
--- cases
_sx/img/_/f:best/plain/photo.png | format: webp | response_headers: Vary: Accept
_sx/img/_/plain/photo.png@best | format: webp
_sx/img/_/f:best/plain/photo.png@png | format: png
fixed/_/f:best/plain/photo.png | format: jpeg | response_headers: !Vary
fixed/_/f:best/plain/chart.png | format: png

=== TEST 5: a watermark's URL is held to the rules of any source
--- files
mkdir private; cp brown.png private/
--- config
location /_sx/img/ { sx_image; }
location /private/ { deny all; }
--- url: /_sx/img/_/w:100/wm:1/wmu:{}/plain/ramp.png
--- cases
YnJvd24ucG5n | pixels: 50,37 c86432
cHJpdmF0ZS9icm93bi5wbmc | 403 watermark
aHR0cHM6Ly9leGFtcGxlLmNvbS9hLnBuZw | 403 sx_image_origin
Li4vYnJvd24ucG5n | 400 dot segment

=== TEST 6: faces, and what is refused by name
--- url: /_sx/img/_/rs:fill:50:100/{}/plain/photo.png
--- cases
g:obj:face | same_bytes: /_sx/img/_/rs:fill:50:100/g:sm/plain/photo.png
g:obj:face:cat | 400 detecting "cat" is not supported
bd:5:face | 400 bd: object detection is not supported
wmt:aGk | 400 wmt: a text watermark
page:2 | 400 page: choosing a page

=== TEST 7: without a key, an encrypted source says what is missing
--- cases
w:10/enc/AAAA | 400 sx_image_encryption_key

=== TEST 8: encrypted sources; the first is the example of imgproxy's manual
--- files
mkdir images; cp ramp.jpg images/curiosity.jpg
--- config
sx_image_key 00; sx_image_signature_size 3; sx_image_origin http://example.com/ /;
location /256/ { sx_image; sx_image_encryption_key 1eb5b0e971ad7f45324c1bb15c947cb207c43152fa5c6c7f35c4f36e0c18e0f1; }
location /128/ { sx_image; sx_image_encryption_key 1eb5b0e971ad7f45324c1bb15c947cb2; }
--- url: /{}
--- cases
256/9Kaa/w:40/enc/p5VjorNdhs7mRRw8gA9TWoRlGci3l1kuzqN43UQlRaRIQ0qtBKW3qFABIsx-ZRz_cVc8iVTYbhsNsxNBL1BHaQ | 40x30
128/em7w/w:40/enc/AAECAwQFB/gcICQoLDA0OD2CCFGLiWtzxEbPcwcq5EQQ.png/name.jpg | format: png
128/xZy1/att:1/enc/AAECAwQFBgcICQoLDA0OD2CCFGLiWtzxEbPcwcq5EQQ | response_headers: Content-Disposition: attachment; filename="image.jpg"
128/5y8q/enc/AAECAwQFBgcICQoLDA0ODzygyKzyuMKchuspdIOLSfs | 404 | response_body: the image cannot be served; the error log says why
256/Z0Jc/enc/AAECAwQFBgcICQoLDA0OD2CCFGLiWtzxEbPcwcq5EQQ | 400 cannot be decrypted
--- error_log: secret.jpg

=== TEST 9: encryption needs signatures
--- must_die
--- cases
location / { sx_image; sx_image_encryption_key 1eb5b0e971ad7f45324c1bb15c947cb2; } | encrypted sources need signed URLs
sx_image_encryption_key abcd; | 32, 48 or 64 hex digits
