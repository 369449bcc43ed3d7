use lib 't/lib';
use Blocks;
Blocks::run(config => <<'END');
    types { image/png png; image/jpeg jpg; video/mp4 mp4; }
    sx_image_origin https://cdn.example.com/ /origin/;
    location = /_next/image { sx_image next; }
    location /_ipx/ { sx_image ipx; }
    location /site/ { sx_image optimize; alias $ROOT/; expires 30d; }
    location /capped/ { sx_image optimize; alias $ROOT/; sx_image_preset default rs:fit:100:100; }
    location /busy/ { sx_image optimize; alias $ROOT/; expires 30d; sx_image_timeout 1ms; }
    location /strict/ { sx_image optimize; alias $ROOT/; sx_image_max_source_pixels 9; }
    location /proxied/ { sx_image optimize; proxy_pass http://$ORIGIN/; }
    location /closed/ { sx_image optimize; alias $ROOT/; deny all; }
    location /origin/ { proxy_pass http://$ORIGIN; }
END

__DATA__

=== TEST 1: optimize sends the best format that the client takes
--- files
convert $SAMPLES/coffee.png -quality 95 photo.jpg
convert photo.jpg -resize 3000x large.jpg
convert photo.jpg -strip -quality 5 tiny.jpg
head -c 200 photo.jpg > damaged.jpg
{ printf '\0\0\0\x18ftypmp42'; head -c 99999 /dev/zero; } > film.mp4
convert -size 20x20 xc:red xc:blue -set delay 5 moving.gif
echo '<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"/>' > a.svg
--- more_headers
Accept: image/avif,image/webp
--- cases
/site/photo.jpg | format: avif | 600x400 | smaller_than: photo.jpg | response_headers: Cache-Control: max-age=2592000
/capped/photo.jpg | 100x67
/proxied/plain/photo.jpg?v=2 | format: avif
--- response_headers
Vary: Accept
--- origin_saw
^GET /plain/photo.jpg\?v=2

=== TEST 2: and otherwise what the location would have sent
--- more_headers
Accept: image/webp
--- cases
/site/tiny.jpg | same_bytes: tiny.jpg
/site/damaged.jpg | same_bytes: damaged.jpg | response_headers: Content-Type: image/jpeg
/site/a.svg | same_bytes: a.svg
/strict/photo.jpg | same_bytes: photo.jpg
/busy/large.jpg | same_bytes: large.jpg | response_headers: Cache-Control: max-age=10
/site/none.jpg | 404 <html>
/closed/photo.jpg | 403 <html>
/proxied/302/photo.jpg | 302
/proxied/503/photo.jpg | 503 no
/proxied/plain/film.mp4 | same_bytes: film.mp4

=== TEST 3: a video keeps its ranges
--- more_headers
Range: bytes=4-7
--- cases
/site/film.mp4 | 206 | response_body: ftyp | response_headers: Content-Type: video/mp4

=== TEST 4: other methods are the location's
--- request
POST /site/photo.jpg
--- error_code: 405
--- response_body_like: <html>

=== TEST 5: Next.js
--- more_headers
Accept: image/avif,image/webp
--- url: /_next/image?{}
--- cases
url=%2Fphoto.jpg&w=256&q=75 | format: webp | 256x171 | response_headers: Cache-Control: public, max-age=14400, must-revalidate
url=%2Fphoto.jpg%3Fv%3D1&w=3840&q=75 | 600x400 | response_headers: Content-Disposition: attachment; filename="photo.webp"
url=https%3A%2F%2Fcdn.example.com%2Fplain%2Fphoto.jpg&w=64&q=75 | 64x43
url=%2Fmoving.gif&w=16&q=75 | same_bytes: moving.gif
url=%2Fphoto.jpg&w=256 | 400 "q" parameter is required
url=%2Fphoto.jpg&w=256&w=64&q=75 | 400 once
url=%2Fphoto.jpg&w=257&q=75 | 400 sx_image_widths
url=%2Fphoto.jpg&w=256&q=101 | 400 from 1 to 100
url=%2F%2Fcdn.example.com%2Fa.jpg&w=256&q=75 | 400 url must be
url=https%3A%2F%2Fother.example.com%2Fa.jpg&w=256&q=75 | 400 no sx_image_origin
url=%2F_next%2Fimage&w=256&q=75 | 400 itself
url=%2Fa.svg&w=256&q=75 | 400 svg
url=%2Ffilm.mp4&w=256&q=75 | 400 not a supported image

=== TEST 6: IPX
--- more_headers
Accept: image/avif,image/webp
--- url: /_ipx/{}/ramp.png
--- cases
_ | 800x600 | format: png
w_80&f_auto | 80x60 | format: avif | response_headers: Vary: Accept
f_jpeg,q_50,h_60 | 80x60 | format: jpeg
s_100x100&pos_right | 100x100 | shows: 200,0,800,600
s_100x100&fit_contain&b_ff0000 | pixels: 50,2 ff0000
s_1600x400 | 800x200
enlarge&w_1000 | 1000x750
extract_100_100_200_100&w_100 | 100x50 | shows: 100,100,300,200
w_80&extend_1_2_3_4&b_00f | 86x64 | pixels: 0,0 0000ff
w_80&flop | shows: 800,0,0,600
w_60&rotate_90 | 60x80
w_80&grayscale&blur_2&sharpen_1&flatten&trim | pixels: 40,30 808080 6
w_80&unheard_of | 80x60
rotate_45 | 400 not supported
tint_f00 | 400 tint: this modifier is not supported
fit_tight&s_9x9 | 400 fit must be

=== TEST 7: IPX rounds a half as libvips does
--- files
convert ramp.png -resize 240x160! half.png
--- url: /_ipx/{}/half.png
--- cases
h_111 | 166x111
h_101 | 152x101
