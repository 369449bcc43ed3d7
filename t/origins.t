use lib 't/lib';
use Blocks;
my $nobody = '127.0.0.1:' . Client::free_port();
Blocks::run(http_config => 'proxy_cache_path cache keys_zone=sources:1m;', config => <<'END' =~ s/\$NOBODY/$nobody/r, url => '/_sx/img/_/w:40/plain/{}');
    location /_sx/img/ { sx_image; }
    location /small/ { sx_image; sx_image_max_source_size 100k; }
    location /alias/ { alias $ROOT/; }
    location /sendfile/ { alias $ROOT/; sendfile on; }
    location /aio/ { alias $ROOT/; aio threads; }
    location /both/ { alias $ROOT/; sendfile on; aio threads; directio 4k; }
    location /tried/ { try_files $uri /ramp.png; }
    location /paged/ { error_page 404 = /origin/plain/ramp.png; }
    location /origin/ { proxy_pass http://$ORIGIN; proxy_read_timeout 1s; }
    location /unbuffered/ { proxy_pass http://$ORIGIN/; proxy_buffering off; proxy_read_timeout 1s; }
    location /cache/ { proxy_pass http://$ORIGIN/; proxy_cache sources; proxy_cache_valid 1h; aio threads; aio_write on; }
    location /patient/ { proxy_pass http://$ORIGIN/; proxy_read_timeout 2s; }
    location /down/ { proxy_pass http://$NOBODY; }
    location /same/ { sx_image twicpics; sx_image_source /same/; proxy_pass http://$ORIGIN/plain/; }
END

__DATA__

=== TEST 1: a source of over a megabyte, from every kind of origin
--- files
convert ramp.png big.bmp
--- url: /_sx/img/_/w:40/plain/{}/big.bmp
--- cases
alias
sendfile
aio
both
origin/plain
origin/unsized
origin/chunked
origin/gzipped
unbuffered/plain
unbuffered/chunked
cache/plain
cache/chunked
--- size: 40x30
--- shows: 0,0,800,600
--- no_error_log
[error]

=== TEST 2: the same from the cache
--- cases
cache/plain/big.bmp | shows: 0,0,800,600
cache/chunked/big.bmp | shows: 0,0,800,600
--- origin_never_saw
GET

=== TEST 3: a source that is redirected inside nginx, or proxied by the location itself
--- url: {}
--- cases
/_sx/img/_/w:40/plain/tried/none.png | 40x30
/_sx/img/_/w:40/plain/paged/none.png | 40x30
/same/ramp.png?twic=v1/resize=40 | 40x30

=== TEST 4: each failure keeps its own status
--- files
: > empty.png
--- cases
none.png | 404 source: "none.png" was not found
empty.png | 415 it is empty
origin/404/ramp.png | 404
origin/403/ramp.png | 403
origin/500/ramp.png | 502 failed at the origin with 500
origin/503/ramp.png | 502 with 503
origin/206/ramp.png | 502 with 206
origin/302/ramp.png | 502 redirected with 302
down/ramp.png | 502
origin/silent/ramp.png | 504 timed out
origin/stalled/ramp.png | 504 timed out
unbuffered/stalled/ramp.png | 504 timed out
patient/cut-late/ramp.png | 502 cut short

=== TEST 5: a cut transfer is never an image, though half of a JPEG could be drawn
--- cases
origin/cut/ramp.jpg
origin/cut-chunked/ramp.jpg
unbuffered/cut/ramp.jpg
unbuffered/cut-chunked/ramp.jpg
cache/cut/ramp.jpg
cache/cut/ramp.jpg
cache/cut-chunked/ramp.jpg
--- error_code: 502
--- response_body_like: cut short

=== TEST 6: a source past the limit, however it comes
--- files
head -c 3000000 /dev/zero > zeros.png
--- url: /small/_/w:40/plain/{}
--- cases
big.bmp
aio/big.bmp
origin/plain/big.bmp
origin/chunked/big.bmp
origin/endless/big.bmp
origin/gzipped/zeros.png
unbuffered/endless/big.bmp
cache/endless/big.bmp
cache/plain/zeros.png
--- error_code: 422
--- response_body_like: sx_image_max_source_size

=== TEST 7: the origin gets a plain GET
--- request
GET /_sx/img/_/w:40/plain/origin/plain/ramp.png
HEAD /_sx/img/_/w:40/plain/origin/plain/ramp.png
--- more_headers
Range: bytes=0-9
If-Range: "other"
If-None-Match: "other"
If-Modified-Since: Thu, 01 Jan 2015 00:00:00 GMT
Accept-Encoding: gzip
Cookie: session=1
Cookie: other=2
Authorization: Basic YTpi
X-Request-Id: 7
--- origin_saw
^X-Request-Id: 7
--- origin_never_saw
^HEAD
^Range
^If-
^Accept-Encoding
^Cookie
^Authorization
