use lib 't/lib';
use Blocks;
Blocks::run(config => 'location /cdn-cgi/image/ { sx_image cloudflare; }', url => '/cdn-cgi/image/{}/ramp.png');

__DATA__

=== TEST 1: sizes and fits
--- cases
w=400 | 400x300
height=150,dpr=2 | 400x300
dpr=2 | 800x600
width=2000 | 800x600
w=100,w=200 | 200x150
w=200%2Ch=30 | 40x30
fit=contain,w=1000,h=1000 | 1000x750
fit=(mode=scale-up,upscale=generate),w=100 | 800x600
fit=cover,w=900,h=900 | 900x900 | shows: 100,0,700,600
fit=cover,w=400 | 400x300
fit=crop,w=200,h=900 | 200x600 | shows: 300,0,500,600
fit=aspect-crop,w=2000,h=1000 | 800x400
fit=squeeze,w=100,h=300 | 100x300 | shows: 0,0,800,600
fit=pad,w=200,h=200 | 200x200 | pixels: 100,5 ffffff
fit=pad,w=200,h=200,background=rgba(255%2C0%2C0%2C0.5) | pixels: 100,5 ff000080

=== TEST 2: coordinates share out what is cut off, as object-position does
--- cases
fit=cover,w=100,h=300,g=left | shows: 0,0,200,600
fit=cover,w=100,h=300,g=0.25x0.5 | shows: 150,0,350,600
fit=cover,w=400,h=100,gravity=(x=0.5,y=1) | shows: 0,400,800,600
fit=cover,w=100,h=300,g=face | shows: 300,0,500,600

=== TEST 3: the order is trim, flip, rotate, resize and border, whatever the URL's
--- cases
trim=100;200;0;50 | shows: 50,100,600,600
trim=(left=10p,top=0.5,width=400) | 400x300 | shows: 80,300,480,600
trim.left=100,trim.height=50 | 700x50
w=150,rotate=90,trim=0;400;0;0 | 150x100
flip=v | shows: 0,600,800,0
border=(color=red,width=5,top=20),w=100,dpr=2 | 220x200 | pixels: 110,35 ff0000; 5,100 ff0000; 110,115 808080

=== TEST 4: borders, faces and filters
--- files
convert -size 100x60 xc:blue -bordercolor white -border 30 framed.png
convert -size 40x40 'xc:rgb(128,64,32)' PNG24:brown.png
convert $SAMPLES/astronaut.png -background gray -extent 1400x512 -quality 92 astronaut.jpg
convert $SAMPLES/astronaut.png -crop 170x170+141+35 +repage -resize 100x100 head.png
--- url: /cdn-cgi/image/{}
--- cases
trim=border/framed.png | 100x60
trim=(mode=color,color=white,keep=4)/framed.png | 108x68
trim.border.color=red/framed.png | 160x120
brightness=0.5/brown.png | pixels: 5,5 402010
saturation=0/brown.png | pixels: 5,5 505050
gamma=0.5/brown.png | pixels: 5,5 b5805a
contrast=2/brown.png | pixels: 5,5 800000
blur=20/framed.png | pixels: 30,60 8080ff 16
fit=cover,w=100,h=100,g=face,zoom=1/astronaut.jpg | looks_like: head.png 30

=== TEST 5: formats and qualities
--- files
convert ramp.png ramp.webp; convert -delay 10 -size 20x20 xc:red xc:blue moving.gif
cp ramp.jpg tagged.jpg; exiftool -q -overwrite_original -Copyright=Ours -Model=Camera tagged.jpg
echo '<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"/>' > drawing.svg
--- url: /cdn-cgi/image/w=40,{}
--- more_headers: Accept: image/avif,image/webp
--- cases
q=high/ramp.jpg | format: jpeg | response_headers: !Vary
q=80/ramp.webp | format: jpeg
f=auto/ramp.jpg | format: avif | response_headers: Vary: Accept
f=auto,compression=fast/ramp.png | format: jpeg
f=jpeg/ramp.png | tags: EncodingProcess: ~Progressive
f=baseline-jpeg/ramp.png | tags: EncodingProcess: ~Baseline
f=webp,q=100/ramp.png | response_body_like: VP8L
anim=false/moving.gif | tags: !FrameCount
anim=true/moving.gif | tags: FrameCount: 2
q=80/tagged.jpg | tags: Copyright: Ours
metadata=none/tagged.jpg | tags: !Copyright
metadata=keep/tagged.jpg | tags: Model: Camera
f=auto/drawing.svg | same_bytes: drawing.svg
f=json/ramp.png | response_body_like: ^\{"width":40,"height":30,"original":\{"file_size":\d+,"width":800,"height":600,"format":"image/png"

=== TEST 6: width=auto follows the viewport
--- more_headers: Sec-CH-Viewport-Width: 330
--- cases
w=auto | 768x576 | response_headers: Vary: Sec-CH-Viewport-Width
w=(mode=auto,b=(100,200)) | 200x150

=== TEST 7: or else the device, and the same URL is read afresh for each client
--- more_headers: User-Agent: Mozilla/5.0 (iPhone)
--- cases
w=(mode=auto,b=(100,200)) | 768x576 | response_headers: Vary: Sec-CH-Viewport-Width, User-Agent
w=(m=auto,mb=80) | 80x60

=== TEST 8: a slow connection
--- more_headers: ECT: 3g
--- url: /cdn-cgi/image/{}/ramp.jpg
--- cases
w=99,q=90,scq=20 | same_bytes: /cdn-cgi/image/w=99,q=20/ramp.jpg | response_headers: Vary: Save-Data, RTT, ECT, Downlink

=== TEST 9: sources, and onerror
--- files
echo text > 'a b.txt'; mkdir private; cp ramp.png private/
--- config
location /cdn-cgi/image/ { sx_image cloudflare; sx_image_origin https://example.com/ /origin/plain/; }
location /origin/ { proxy_pass http://$ORIGIN; }
location /private/ { deny all; }
--- url: /cdn-cgi/image/w=40{}
--- cases
//ramp.png | 40x30
/https://example.com/ramp.png?a=1 | 40x30
/https%3A%2F%2Fexample.com%2Framp.png%3Fb%3D2 | 40x30
/https://example.com/ramp.png%3Fc=3 | 40x30
/https://example.org/ramp.png | 403 sx_image_origin
/a%20b.txt | 415
,onerror=redirect/a%20b.txt?v=1 | 307 | response_headers: Location: /a%20b.txt?v=1
,onerror=redirect///%5Cexample.org/a.txt | 307 | response_headers: Location: /%5Cexample.org/a.txt
,onerror=redirect/https://example.com/a%20b.txt | 415
,onerror=redirect/private/ramp.png | 403
--- origin_saw
ramp.png\?a=1 HTTP
ramp.png\?b=2 HTTP
ramp.png\?c=3 HTTP

=== TEST 10: refusals
--- cases
wide=1 | 400 unknown option "wide"
w=0 | 400 w: a side
fit=tight | 400 scale-down
rotate=45 | 400 90, 180 or 270
trim=0;400;0;400 | 400 nothing is left
border=(colour=red) | 400 border: unknown option "colour"
segment=foreground | 400 segment: background removal is not supported
draw=((url=/logo.png,top=5)) | 400 draw: drawing an overlay is not supported

=== TEST 11: lists of widths and qualities hold
--- config
location /cdn-cgi/image/ { sx_image cloudflare; sx_image_widths 100 200; sx_image_qualities 75; }
--- cases
w=100,dpr=2,q=75,f=auto | 200x150
w=101 | 400 sx_image_widths
h=75 | 400 sx_image_widths
trim=0;701;0;0 | 400 sx_image_widths
w=100,border=3 | 400 sx_image_widths
w=100,q=76 | 400 sx_image_qualities allows 75
