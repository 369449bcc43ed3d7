use lib 't/lib';
use Blocks;
Blocks::run();

__DATA__

=== TEST 1: a mistake fails nginx -t, and says what to write
--- must_die
--- cases
location /a/ { sx_image cloudinary; } | write "sx_image [smoxy|thumbor|twicpics|next|ipx|cloudflare|imgix|optimize] [prefix=PREFIX];"
location /a/ { sx_image; sx_image thumbor; } | duplicate
sx_image; | not allowed here
sx_image_source https://cdn.example.com/; | location ^~ /remote/ { internal; proxy_pass https://cdn.example.com/; }
sx_image_effort max; | write "sx_image_effort auto|low|high;"
sx_image_optimize yes; | write "sx_image_optimize on|off;"
sx_image_optimize_bypass; | write "sx_image_optimize_bypass STRING...;"
sx_image_wait soon; | the time must be such as 0, 200ms or 2s
sx_image_cache_stale 1500ms; | whole seconds
sx_image_auto_quality 100; | from 1 to 99
sx_image_pass_headers Range; | Range cannot be passed
sx_image_source_formats jpeg psd; | an image format
sx_image_fallback /a.png status=302; | [status=CODE]
sx_image_origin https://a*.example.com/ /remote/; | write a wildcard as
location /a/ { sx_image; sx_image_origin * /remote/; } | needs signed URLs
location /a/ { sx_image; sx_image_cache none; } | write "sx_image_cache_path
sx_image_s3 https://example.com/ key=a; | write key= and secret=
sx_image_source media; | such as /media/
sx_image_origin example.com /a/; | such as https://example.com/
sx_image_origin https://example.com/ a; | such as /remote/
sx_image_origin https://example.com/; | write "sx_image_origin URL PREFIX;"
location /a/ { sx_image; sx_image_key secret; } | hex digits
location /a/ { sx_image thumbor; sx_image_key secret salt; } | write the key alone
location /a/ { sx_image twicpics; sx_image_key secret; } | TwicPics URLs have no signature
sx_image_preset a w:wide; | width must be a whole number
sx_image_preset a pr:b; | "b" is not defined
sx_image_preset a pr:b; sx_image_preset b pr:a; | uses itself
sx_image_watermark logo.png; | such as /logo.png
sx_image_fallback https://example.com/a.png; | such as /logo.png
sx_image_auto_format tiff; | such as avif or webp
sx_image_quality png 80; | jpeg, webp, avif or heic
sx_image_quality jpeg 101; | from 1 to 100
sx_image_faces maybe; | write "sx_image_faces on|off;"
sx_image_max_source_size big; | such as 64m
sx_image_max_source_pixels 0; | such as 50000000
sx_image_max_memory -1; | such as 64m
sx_image_jobs 0; | 1 or more
sx_image_jobs 2 backlog=3; | write "sx_image_jobs N [queue=N];"
sx_image_timeout soon; | such as 30s
sx_image_thread_pool missing; | unknown thread pool "missing"

=== TEST 2: qualities are inherited format by format, on a pool of our own
--- main_config
thread_pool images threads=1;
--- http_config
sx_image_quality jpeg 30;
sx_image_thread_pool images;
--- config
location /_sx/img/ { sx_image; sx_image_quality webp 20; }
--- url: /_sx/img/_/w:100/{}/plain/ramp.png
--- cases
f:jpg | same_bytes: /_sx/img/_/w:100/f:jpg/q:30/plain/ramp.png
f:webp | same_bytes: /_sx/img/_/w:100/f:webp/q:20/plain/ramp.png

=== TEST 3: a fallback is transformed, marked and short-lived, and the status stays 404
--- config
location /_sx/img/ { sx_image; sx_image_fallback /ramp.png; }
location /origin/ { proxy_pass http://$ORIGIN; }
--- request
GET /_sx/img/_/w:40/plain/none.jpg
GET /_sx/img/_/w:40/plain/origin/404/ramp.png
--- more_headers
If-None-Match: *
--- error_code: 404
--- size: 40x30
--- response_headers
Fallback-Image: 1
Cache-Control: max-age=60
!ETag

=== TEST 4: an outage is not hidden by the fallback
--- config
location /_sx/img/ { sx_image; sx_image_fallback /ramp.png; }
location /origin/ { proxy_pass http://$ORIGIN; }
--- cases
/_sx/img/_/w:40/plain/origin/500/ramp.png | 502

=== TEST 5: the first configured format that the client takes, and that holds the result
--- files
convert -size 20x20 -delay 10 xc:red xc:blue moving.gif
convert -size 20x20 'xc:rgba(255,0,0,0.5)' PNG32:half.png
--- config
location /_sx/img/ { sx_image; sx_image_auto_format avif webp; }
--- more_headers
Accept: image/webp,image/avif,*/*;q=0.8
--- url: /_sx/img/_/{}
--- cases
w:40/plain/ramp.jpg | format: avif | response_headers: Vary: Accept
w:10/plain/half.png | format: avif | pixels: 5,5 ff000080
w:10/plain/moving.gif | format: webp | frames: 100 100 loop=0
w:40/f:png/plain/ramp.jpg | format: png | response_headers: !Vary
rs:force:16400:2:1/plain/ramp.png | format: png

=== TEST 6: q=0 refuses a format
--- config
location /_sx/img/ { sx_image; sx_image_auto_format avif webp; }
--- more_headers
Accept: image/avif;q=0, IMAGE/WEBP; q=0.5
--- cases
/_sx/img/_/w:40/plain/ramp.jpg | format: webp

=== TEST 7: a wildcard takes neither, and the answer still varies
--- config
location /_sx/img/ { sx_image; sx_image_auto_format avif webp; }
--- more_headers
Accept: image/*,*/*
--- cases
/_sx/img/_/w:40/plain/ramp.jpg | format: jpeg | response_headers: Vary: Accept

=== TEST 8: only TwicPics negotiates by default
--- more_headers
Accept: image/avif,image/webp
--- cases
/twic/ramp.jpg?twic=v1/resize=40 | format: webp | response_headers: Vary: Accept
/_sx/img/_/w:40/plain/ramp.jpg | format: jpeg

=== TEST 9: error_page replaces an error
--- files
echo sorry > sorry.txt
--- config
location /_sx/img/ { sx_image; error_page 400 /sorry.txt; error_page 404 /_sx/img/_/w:10/plain/ramp.png; }
--- cases
/_sx/img/_/w:x/plain/ramp.png | 400 sorry
/_sx/img/_/w:40/plain/none.png | 404 | 10x8
/_sx/img/_/w:40/plain/sorry.txt | 415 not a supported image

=== TEST 10: variables
--- config
location /_sx/img/ {
    sx_image;
    add_header X-Report "$sx_image_time $sx_image_queue_time $sx_image_source_bytes $sx_image_format [$sx_image_error]" always;
    add_header X-Accept $sx_image_accept;
}
--- more_headers
Accept: text/html,image/webp,image/apng,image/avif;q=0.9
--- cases
/_sx/img/_/w:40/f:webp/plain/ramp.png | response_headers: X-Report: ~^\d+\.\d{3} \d+\.\d{3} [1-9]\d+ webp \[\]$
/_sx/img/_/w:40/plain/sorry.txt | 415 | response_headers: X-Report: ~ 6  \[source: it is not a supported image\]$
/_sx/img/_/w:40/plain/ramp.png | response_headers: X-Accept: image/avif,image/webp
