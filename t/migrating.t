use lib 't/lib';
use Blocks;
Blocks::run(config => <<'END');
    location /_sx/img/ { sx_image; }
    location /thumbor/ { sx_image thumbor; }
    location /short/ { sx_image; sx_image_key 736563726574 68656c6c6f; sx_image_signature_size 8; }
    location /presets/ { sx_image; sx_image_presets_only on; sx_image_preset small w:40; sx_image_preset turned rot:90; }
    location /lenient/ { sx_image; sx_image_fallback /ramp.png status=200 on=any; }
    location /stored/ { sx_image thumbor; sx_image_auto_rotate off; }
    location /widths/ { sx_image; sx_image_widths 40 80; }
    location /one-quality/ { sx_image; sx_image_quality 30; }
    location /origin/ { proxy_pass http://$ORIGIN; }
END

__DATA__

=== TEST 1: imgproxy's settings
--- files
cp ramp.jpg turned.jpg; exiftool -q -n -Orientation=6 -overwrite_original turned.jpg
--- cases
/short/7YUgwqsImgw/w:40/plain/ramp.png | 40x30
/short/7YUgwqsImgwyh-MIbGldOASc63eUuL4SVQ2JVReXpbY/w:40/plain/ramp.png | 403
/short/7YUgwg/w:40/plain/ramp.png | 403
/presets/_/small:turned/plain/ramp.png | 40x53
/presets/_/w:40/plain/ramp.png | 400 not defined
/presets/_/small/w:80/plain/ramp.png | 400
/lenient/_/w:40/plain/none.png | 40x30
/lenient/_/w:40/plain/origin/500/ramp.png | response_headers: Fallback-Image: 1
/stored/unsafe/40x0/turned.jpg | 40x30
/thumbor/unsafe/40x0/turned.jpg | 40x53
/one-quality/_/w:400/plain/ramp.jpg | same_bytes: /_sx/img/_/w:400/q:30/plain/ramp.jpg

=== TEST 2: imgproxy's options
--- files
ramp 240 160 small.png
convert -size 20x20 xc:red xc:lime xc:blue -set delay 5 three.gif
--- url: /_sx/img/_/{}
--- cases
w:40/cmFtcC5wbmc/a-name-for-search-engines.jpg | format: png | 40x30
w:40/cmFtcC5wbmc.webp/name.jpg | format: webp
w:40/cmFt/cC5w/bmc.jpg | format: jpeg
w:40/w:/plain/ramp.png | 40x30
el:1/rt:fill/s:0:39/mh:109/plain/small.png | 164x39
mrd:100/plain/ramp.png | 100x75
rs:fit:400:400/ex:1/pd:50/mrd:250/plain/ramp.png | 250x250
w:40/mrd:100/plain/ramp.png | 40x30
msr:0.5/msfs:9999999/w:40/plain/ramp.png | 40x30
maf:1/f:png/plain/three.gif | pixels: 5,5 ff0000
maf:2/plain/three.gif | pixels: 1:5,5 00ff00
mafr:0.0001/w:9/plain/three.gif | 422 mafr

=== TEST 3: sx_image_widths bounds any dialect
--- url: /widths/_/{}/plain/ramp.png
--- cases
w:40 | 40x30
w:40/dpr:2 | 80x60
w:41 | 400 sx_image_widths allows 40, 80
w:40/dpr:3 | 400 120 is not allowed
h:30 | 400 must give one
w:40/pd:900 | 400

=== TEST 4: thumbor's filters
--- files
convert -size 20x20 xc:'#406080' flat.png
convert -size 10x20 xc:'#606060' xc:'#707070' +append dull.png
convert -size 20x20 xc:black -fill white -draw 'point 10,10' dot.png
convert -size 9x9 xc:none -fill red -draw 'rectangle 1,1 7,7' -fill none -draw 'matte 3,3 point' -region 3x3+3+3 -alpha transparent +region \
    -fill black -draw 'line 3,0 5,0 line 0,3 0,5 line 3,8 5,8 line 8,3 8,5' frame.png
convert -size 4x4 xc:red tile.png
convert -size 100x100 xc:white white.png
convert -size 10x20 xc:white xc:none +append PNG32:half.png
--- url: /thumbor/unsafe/filters:{}
--- cases
equalize()/dull.png | pixels: 2,2 000000; 15,2 ffffff
colorize(50,0,100,ff0000)/flat.png | pixels: 2,2 a06000 1
curve([(0,0),(255,255)],[(0,255),(255,0)],[(0,0),(96,150),(255,255)],[])/flat.png | pixels: 2,2 bf9680 1
convolution(1;0;0;0;0;0;0;0;1,3,true)/dot.png | pixels: 9,9 7f7f7f 1; 10,10 000000; 11,11 7f7f7f 1
noise(40,1)/flat.png | same_bytes: /thumbor/unsafe/filters:noise(40,1)/flat.png | looks_like: flat.png 11
frame(frame.png)/flat.png | 24x24 | pixels: 0,0 ff0000; 12,1 ff0000; 12,12 406080
watermark(tile.png,repeat,repeat,0)/white.png | pixels: 1,1 ff0000; 10,10 ffffff; 20,20 ff0000
background_color(auto)/half.png | pixels: 15,5 808080
focal():format(auto):quality(x):blur()/flat.png | looks_like: flat.png 0

=== TEST 5: noise is noise
--- request
GET /thumbor/unsafe/filters:noise(40,1):format(png)/flat.png
--- response_headers
Content-Length: ~^\d{3,}$

=== TEST 6: extract_focal
--- cases
/thumbor/unsafe/100x300/filters:extract_focal()/localhost/unsafe/700x0:800x100/ramp.png | shows: 600,0,800,600
