use lib 't/lib';
use Blocks;
Blocks::run(config => <<'END');
    location /_sx/img/ { sx_image; }
    location /thumbor/ { sx_image thumbor; }
    location /twic/    { sx_image twicpics; }
    location /origin/  { proxy_pass http://$ORIGIN; }
    sx_image_origin https://example.com/pictures/ /origin/plain/;
    rewrite ^/thumbnail/(\d+)x(\d+)/(.*) /_sx/img/_/rs:fit:$1:$2/q:80/plain/$3 last;
    rewrite ^/w/(\d+)/(.*) /_sx/img/_/w:$1/q:80/plain/$2 last;
    rewrite ^/smart/(\d+)x(\d+)/(.*) /_sx/img/_/rs:fill:$1:$2/g:sm/q:80/plain/$3 last;
END

__DATA__

=== TEST 1: the three rewrite rules of smoxy's manual
--- files
mkdir media plain; cp ramp.jpg media/photo.jpg
for name in 'a b' 'a+b' '100%' 'a%20b' 'a?b' 'a#b' 'a@2x' 'café' 'plain/a' 'a:b'; do cp ramp.png "$name.png"; done
ramp 100 100 'a%20b.png'
--- cases
/thumbnail/300x200/media/photo.jpg | 267x200
/w/400/media/photo.jpg | 400x300
/smart/100x100/media/photo.jpg | 100x100

=== TEST 2: awkward names, directly (pitfalls of decoding twice, or not at all)
--- url: /_sx/img/_/w:40/plain/{}.png
--- cases
a%20b | 40x30
a+b | 40x30
a%2Bb | 40x30
100%25 | 40x30
a%2520b | 40x40
a%3Fb | 40x30
a%23b | 40x30
a@2x | 40x30
a%402x | 40x30
caf%C3%A9 | 40x30
café | 40x30
plain/a | 40x30
a:b | 40x30

=== TEST 3: the same through a rewrite
--- url: /w/40/{}.png
--- cases
a%20b | 40x30
a+b | 40x30
100%25 | 40x30
a%2520b | 40x40
a%3Fb | 40x30
a%23b | 40x30
a@2x | 40x30
caf%C3%A9 | 40x30
plain/a | 40x30

=== TEST 4: and on to a proxied origin, escaped once
--- url: /w/40/origin/plain/{}.png
--- cases
a%20b | 40x30
a+b | 40x30
a%2520b | 40x40
a%3Fb | 40x30
a%23b | 40x30
--- origin_saw
^GET /origin/plain/a%2Bb.png HTTP
^GET /origin/plain/a%3Fb.png HTTP

=== TEST 5: formats by extension, base64 sources, and escaped separators
--- url: /_sx/img/_/{}
--- cases
w:40/plain/ramp.png@webp | format: webp
w:40/plain/a@2x.png@jpg | format: jpeg
w:40/plain/ramp.png%40webp | format: webp
w:40/plain/ramp.png@webpx | 404
rs%3Afit%3A40%3A40/plain/ramp.png | 40x30
w:40/cmFtcC5wbmc | 40x30
w:40/cmFt/cC5wbmc=.webp | format: webp
w:40/plain/local:///ramp.png | 40x30
focus=20x10/cover=1:1/plain/ramp.png | shows: 0,0,600,600
w:40/!!! | 400 expected an option
w:40/plain/ | 400 names none
w:40/plain/media | 404 is a folder

=== TEST 6: absolute sources, whose slashes a proxy may have merged
--- cases
/_sx/img/_/w:40/plain/https://example.com/pictures/ramp.png | 40x30
/_sx/img/_/w:40/plain/https:/example.com/pictures/ramp.png | 40x30
/_sx/img/_/w:40/plain/https%3A%2F%2Fexample.com%2Fpictures%2Framp.png%3Fv%3D2 | 40x30
/w/40/https://EXAMPLE.com/pictures/ramp.png | 40x30
/thumbor/unsafe/40x0/https://example.com/pictures/ramp.png | 40x30
/_sx/img/_/w:40/plain/https://example.com/pictures-private/ramp.png | 403 under no sx_image_origin
/_sx/img/_/w:40/plain/https://example.com.evil.test/pictures/ramp.png | 403
/_sx/img/_/w:40/plain/https://example.com@evil.test/pictures/ramp.png | 403
/_sx/img/_/w:40/plain/file:///etc/passwd | 403
--- origin_saw
^GET /origin/plain/ramp.png\?v=2 HTTP

=== TEST 7: a location that only rewrites can reach
--- config
location /_sx/img/ { internal; sx_image; }
rewrite ^/w/(\d+)/(.*) /_sx/img/_/w:$1/plain/$2 last;
--- cases
/w/40/ramp.png | 40x30
/_sx/img/_/w:40/plain/ramp.png | 404

=== TEST 8: other kinds of location
--- config
location /media/ { sx_image twicpics; sx_image_source /media/; }
location ~ ^/regex/.*\.png$ { sx_image; }
location /if/ { sx_image; if ($arg_x) { add_header X-If yes; } }
location ~ ^/tenant/ { sx_image twicpics; sx_image_source /$arg_folder/; }
location /_sx/img/ { sx_image; }
location = /page.html { ssi on; }
--- files
echo '<!--# include virtual="/_sx/img/_/f:json/plain/ramp.png" -->' > page.html
--- cases
/media/photo.jpg?twic=v1/resize=40 | 40x30
/media/photo.jpg | same_bytes: ramp.jpg
/regex/_/w:40/plain/ramp.png | 40x30
/if/_/w:40/plain/ramp.png?x=1 | 40x30 | response_headers: X-If: yes
/tenant/photo.jpg?folder=media&twic=v1/resize=40 | 40x30
/tenant/photo.jpg?folder=..&twic=v1/resize=40 | 400 dot segment
/_sx/img/_/w:40/plain/_sx/img/_/w:40/plain/ramp.png | 404
/page.html | response_body_like: "width":800

=== TEST 9: signatures, with the example of imgproxy's manual and a second key
--- files
mkdir -p images; cp ramp.png images/curiosity.jpg
--- config
sx_image_origin http://example.com/ /;
location /_sx/img/ { sx_image; sx_image_key abcd 1234; sx_image_key 736563726574 68656C6C6F; }
location /thumbor/ { sx_image thumbor; sx_image_key secret; }
--- cases
/_sx/img/oKfUtW34Dvo2BGQehJFR4Nr0_rIjOtdtzJ3QFsUcXH8/rs:fill:300:400:0/g:sm/aHR0cDovL2V4YW1w/bGUuY29tL2ltYWdl/cy9jdXJpb3NpdHku/anBn.png | 300x400
/_sx/img/oKfUtW34Dvo2BGQehJFR4Nr0_rIjOtdtzJ3QFsUcXH8/rs%3Afill%3A300%3A400%3A0/g%3Asm/aHR0cDovL2V4YW1w/bGUuY29tL2ltYWdl/cy9jdXJpb3NpdHku/anBn.png | 300x400
/_sx/img/oKfUtW34Dvo2BGQehJFR4Nr0_rIjOtdtzJ3QFsUcXH8/rs:fill:301:400:0/g:sm/aHR0cDovL2V4YW1w/bGUuY29tL2ltYWdl/cy9jdXJpb3NpdHku/anBn.png | 403 does not match
/_sx/img/oKfUtW34/rs:fill:300:400:0/g:sm/aHR0cDovL2V4YW1w/bGUuY29tL2ltYWdl/cy9jdXJpb3NpdHku/anBn.png | 403
/_sx/img/_/w:40/plain/ramp.png | 403 must be signed
/_sx/img//w:40/plain/ramp.png | 403
/thumbor/unsafe/40x0/ramp.png | 403 must be signed

=== TEST 10: a key for the whole server does not leave TwicPics open
--- config
sx_image_key abcd;
location /twic/ { sx_image twicpics; }
location /open/ { sx_image twicpics; sx_image_key off; }
--- cases
/twic/ramp.png?twic=v1/resize=40 | 403
/open/ramp.png?twic=v1/resize=40 | 40x30
