# HEIC as phones and cameras write it: in tiles, with turns, crops and items beside the image.
use lib 't/lib';
use Blocks;
Blocks::run(url => '/_sx/img/_/f:png/{}');

__DATA__

=== TEST 1: tiles are joined and their padding is cut off, whichever of them are needed
--- files
ramp 300 200 wide.png; heif wide.png wide.heic
--- cases
plain/wide.heic | 300x200 | looks_like: wide.png
w:20/plain/wide.heic | looks_like: /_sx/img/_/w:20/plain/wide.png
c:100:50:nowe:150:140/plain/wide.heic | looks_like: /_sx/img/_/c:100:50:nowe:150:140/plain/wide.png
c:60:60:nowe:100:100/plain/wide.heic | looks_like: /_sx/img/_/c:60:60:nowe:100:100/plain/wide.png

=== TEST 2: turns, mirrors and crops apply in their order, wherever the size stands among them
--- files
heif wide.png sony.heic irot=1; convert wide.png -rotate 270 sony.png
heif wide.png mirrored.heic irot=3 imir=1; convert wide.png -rotate 90 -flop mirrored.png
heif wide.png crop-first.heic clap=140,10,150,120 irot=1
convert wide.png -crop 150x120+140+10 +repage -rotate 270 crop-first.png
heif wide.png turn-first.heic iden irot=1 clap=10,140,120,150
convert wide.png -rotate 270 -crop 120x150+10+140 +repage turn-first.png
--- cases
plain/sony.heic | 200x300 | looks_like: sony.png
ar:0/plain/sony.heic | 200x300
plain/mirrored.heic | 200x300 | looks_like: mirrored.png
plain/crop-first.heic | 120x150 | looks_like: crop-first.png
plain/turn-first.heic | 120x150 | looks_like: turn-first.png

=== TEST 3: a photo from iOS 18, whose gain map and EXIF each describe two items
--- files
heif wide.png ios18.heic ios18
--- cases
plain/ios18.heic | looks_like: wide.png | tags: Copyright: ACM
f:json/plain/ios18.heic | response_body_like: "alpha":false

=== TEST 4: alpha, for the whole grid or for each tile
--- files
convert -size 150x140 'xc:rgba(0,0,255,0.5)' xc:red +append PNG32:alpha.png
heif alpha.png grid.heic alpha=grid; heif alpha.png tiles.heic alpha=tiles
--- url: /_sx/img/_/f:png/c:200:20:soea/w:20/plain/{}
--- cases
grid.heic
tiles.heic
--- pixels: 1,1 0000ff80 6; 15,1 ff0000 6

=== TEST 5: a large photo takes the memory of one row of tiles
--- files
convert -size 128x128 xc:red PNG24:red.png; heif red.png large.heic repeat=16
--- config
location /_sx/img/ { sx_image; sx_image_max_memory 4m; }
--- cases
w:64/plain/large.heic | 64x64 | pixels: 60,60 ff0000 6

=== TEST 6: a container or a stream that lies is refused
--- files
heif wide.png loop.heic loop
poke wide.heic uncovered.heic 's/\0\0\x01\x02\x01\x2c\0\xc8/\0\0\x01\x02\x03\x2c\0\xc8/'
poke wide.heic no-stream.heic 's/hvcC/free/g'
poke wide.heic short-table.heic 's/(iloc.{6})(..)/$1 . pack "n", 1 + unpack "n", $2/se'
heif-enc ramp.png -o whole.heic; head -c 1500 whole.heic > cut.heic
poke whole.heic understated.heic 's/(ispe\0{4}).{8}/$1 . pack "NN", 8, 8/gse'
--- config
location /_sx/img/ { sx_image; sx_image_max_memory 4m; }
--- cases
plain/loop.heic | 415 a picture of type "grid" is not supported
plain/uncovered.heic | 422 its tiles do not cover it
plain/no-stream.heic | 422 bad HEVC stream
plain/short-table.heic | 422 bad container
plain/cut.heic | 422 it is cut short
plain/understated.heic | 422 sx_image_max_memory

=== TEST 7: planes that are shrunk as they are give nearly what the picture in RGB gives, and BT.709 goes through RGB
--- files
convert $SAMPLES/coffee.png -resize 601x399! coffee.png
heif coffee.png tiled.heic clap=131,7,400,301 irot=1
heif wide.png declared.heic limited
heif-enc -q 90 -p x265:range=limited coffee.png -o limited.heic
heif-enc -q 90 -p x265:colormatrix=bt709 coffee.png -o bt709.heic
--- url: /_sx/img/_/f:png/{}
--- cases
w:150/plain/tiled.heic | looks_like: /_sx/img/_/f:png/w:150/plain/rgb/tiled.heic 1.5
c:200:150:soea/w:40/plain/tiled.heic | looks_like: /_sx/img/_/f:png/c:200:150:soea/w:40/plain/rgb/tiled.heic 1.5
w:200/plain/limited.heic | looks_like: /_sx/img/_/f:png/w:200/plain/rgb/limited.heic 1.5
w:100/plain/declared.heic | looks_like: /_sx/img/_/f:png/w:100/plain/rgb/declared.heic 1.5
w:200/plain/limited.heic | other_bytes: /_sx/img/_/f:png/w:200/plain/rgb/limited.heic
w:200/plain/bt709.heic | same_bytes: /_sx/img/_/f:png/w:200/plain/rgb/bt709.heic
--- config
location /_sx/img/ { sx_image; }
location ~ ^/rgb/(.*) { proxy_pass http://127.0.0.1:$PORT/_sx/img/_/f:png/plain/$1; }

=== TEST 8: past the end of its stream, a picture shows empty planes, and not what the memory held before
--- files
heif wide.png short.heic short
--- cases
plain/wide.heic | 300x200
plain/short.heic | pixels: 20,100 008700 2; 150,80 008700 2; 280,120 008700 2
w:150/plain/short.heic | pixels: 10,50 008700 2; 75,45 008700 2; 140,55 008700 2

=== TEST 9: each sampling and depth gives the pixels that libheif gives
--- files
convert coffee.png -resize 200x132! PNG24:cup.png; convert cup.png PNG48:deep-cup.png; convert cup.png -colorspace Gray grey-cup.png
for chroma in 420 422 444; do heif-enc -q 30 -p chroma=$chroma cup.png -o $chroma.heic; done
heif-enc -q 30 -b 10 deep-cup.png -o deep.heic; heif-enc -q 30 grey-cup.png -o grey.heic
for name in 420 422 444 deep grey bt709 limited; do heif-convert $name.heic $name.png >/dev/null; done
--- cases
plain/420.heic | looks_like: 420.png 0.1
plain/422.heic | looks_like: 422.png 0.1
plain/444.heic | looks_like: 444.png 0.1
plain/grey.heic | looks_like: grey.png 0
plain/bt709.heic | looks_like: bt709.png 0.1
plain/deep.heic | looks_like: deep.png 0.6
plain/limited.heic | looks_like: limited.png 0.6
