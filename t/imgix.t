use lib 't/lib';
use Blocks;
Blocks::run(config => 'location /imgix/ { sx_image imgix; }', url => '/imgix/ramp.png?{}');

__DATA__

=== TEST 1: sizes and fits
--- cases
w=100&h=100 | 100x75
width=1600 | 1600x1200
w=0.25&dpr=2 | 400x300
w=1 | 800x600
w=10000&h=100&fit=scale | 8192x82
w=1600&f=max | 800x600
w=100&h=100&fit=crop | 100x100 | shows: 100,0,700,600
w=2000&h=1000&fit=min | 800x400
w=1000&fit=fillmax | 1000x750 | pixels: 50,50 00000000
w=1000&h=100&fit=fillmax&fill-max=source | 800x100
w=100&h=100&fit=fill&fill=solid&fill-color=8f00 | pixels: 50,5 ff000088
w=100&h=100&fit=fill&fill-color=f00&bg=00f | pixels: 50,5 0000ff
fit=crop&ar=4:1 | 800x200
fit=fill&ar=1:1 | 800x800
fit=crop&h=100&ar=1.5:1 | 150x100
fit=crop&w=400&max-h=100 | 400x100
w=100&ar=1:1&max-h=10 | 100x75
pad=10&pad-top=0 | 820x610
w=100&pad=10&bg=red | 100x80 | pixels: 5,5 ff0000

=== TEST 2: which part is shown
--- cases
w=100&h=300&fit=crop&crop=faces,right | shows: 600,0,800,600
w=100&h=300&fit=crop&crop=focalpoint&fp-x=.25 | shows: 100,0,300,600
w=400&h=300&fit=crop&crop=focalpoint&fp-x=0&fp-y=1&fp-z=2 | shows: 0,300,400,600
rect=100,50,200,100 | shows: 100,50,300,150
rect=center,bottom,0.5,100&w=0.5 | 200x50 | shows: 200,500,600,600
rect=700,0,500,full | 100x600
flip=h | shows: 800,0,0,600
rot=180 | shows: 800,600,0,0
orient=6 | 600x800

=== TEST 3: what is unknown or malformed is ignored
--- cases
v=3&ixlib=js-3.8.0&t=1700000000 | same_bytes: ramp.png
w=abc&h=75&fit=snug&txt-size=9&blur=0&sepia=0 | 100x75
w=10&w64=MTAw | 100x75
w64=%21 | 400 base64url

=== TEST 4: what would change the picture and is not built is refused
--- cases
txt=hello | 400 txt: this parameter is not supported
txt64=aGk | 400 txt
face-blur=50 | 400 face-blur
mask=ellipse | 400 mask
rot=10 | 400 rot: an angle
fit=clamp | 400 clamp
auto=format,enhance | 400 auto: enhance
fm=mp4 | 400 fm: mp4
mark=logo.png%3Fblur%3D9 | 400 mark: a mark with parameters

=== TEST 5: borders, faces and filters
--- files
convert -size 100x60 xc:blue -bordercolor white -border 30 framed.png
convert -size 100x60 xc:blue -bordercolor none -border 30 clear.png
convert -size 40x40 'xc:rgb(128,64,32)' PNG24:brown.png
convert $SAMPLES/astronaut.png -background gray -extent 1400x512 -quality 92 astronaut.jpg
convert $SAMPLES/astronaut.png -crop 145x145+153+45 +repage -resize 100x100 head.png
--- url: /imgix/{}
--- cases
framed.png?trim=auto | 100x60
framed.png?trim=color&trim-color=f00 | 160x120
clear.png?trim=alpha&trim-pad=5 | 110x70
brown.png?bri=10 | pixels: 5,5 9a5a3a
brown.png?sat=-100 | pixels: 5,5 505050
brown.png?invert=true | pixels: 5,5 7fbfdf 1
framed.png?blur=80 | pixels: 30,60 8080ff 16
astronaut.jpg?fit=facearea&facepad=1.4&w=100&h=100 | looks_like: head.png 35

=== TEST 6: a mark is a source like any other
--- files
convert -size 40x20 xc:red logo.png; mkdir private; cp logo.png private/
--- config
location /imgix/ { sx_image imgix; }
location /private/ { deny all; }
--- url: /imgix/ramp.png?w=200&{}
--- cases
mark=logo.png | pixels: 156,126 ff0000; 194,144 ff0000; 197,147 fbfb80
mark64=L2xvZ28ucG5n&mark-align=top,left&mark-pad=0&mark-w=80 | pixels: 79,39 ff0000; 82,20 692380
mark=logo.png&mark-x=10&mark-y=0.5&mark-alpha=0 | pixels: 20,80 1a8980
mark-base=/&m=logo.png&mark-scale=100&ma=middle | pixels: 10,75 ff0000
mark=private/logo.png | 403 watermark
mark=https://example.com/logo.png | 403 sx_image_origin

=== TEST 7: output, for a client that takes AVIF
--- more_headers
Accept: image/avif,image/webp
Sec-CH-DPR: 2
--- url: /imgix/ramp.png?w=40&{}
--- cases
q=50 | format: png | response_headers: !Vary
auto=compress&auto=format | format: avif | response_headers: Vary: Accept
auto=compress | format: jpeg
fm=pjpg | tags: EncodingProcess: ~Progressive
fm=jpg&chromasub=444 | tags: YCbCrSubSampling: ~4:4:4
fm=png8&w=400 | tags: ColorType: Palette
fm=webp&lossless=1 | response_body_like: VP8L
fm=json | response_body_like: "PixelWidth":800,"PixelHeight":600
ch=DPR | 80x60 | response_headers: Vary: Sec-CH-DPR, DPR
dl=a+b.png | response_headers: Content-Disposition: attachment; filename="a b.png"
expires=1000 | 404 expired

=== TEST 8: fm is what auto=format falls back to
--- cases
w=40&auto=format&fm=jpg | format: jpeg
w=40&auto=format | format: png

=== TEST 9: signatures, with the location's prefix and without
--- files
mkdir users; cp ramp.png users/1.png
--- config
location /imgix/ { sx_image imgix; sx_image_key t0ken; sx_image_key FOO123bar; sx_image_origin https://example.com/ /; }
--- url: /imgix/{}
--- cases
users/1.png?w=400&h=300&s=c7b86f666a832434dd38577e38cf86d1 | 400x300
ramp.png?w=40&s=8785bbfe0b3dd838f419c08ef4ab2fd1 | 40x30
ramp.png?s=f4b9f9f33e94bfae43bb5e75e6f30f7b | same_bytes: ramp.png
https%3A%2F%2Fexample.com%2Framp.png?w=40&s=8d5c55bdd77643cc0c46f4573e061b34 | 40x30
ramp.png?w=41&s=8785bbfe0b3dd838f419c08ef4ab2fd1 | 403 does not match
ramp.png?s=f4b9f9f33e94bfae43bb5e75e6f30f7b&w=40 | 403 must be signed
ramp.png?w=40 | 403 must be signed
