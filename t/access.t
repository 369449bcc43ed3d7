use lib 't/lib';
use Blocks;
Blocks::run(config => <<'END', url => '/_sx/img/_/w:40/plain/{}');
    auth_basic_user_file $ROOT/users;
    location /_sx/img/ { sx_image; expires 1d; }
    location /thumbor/ { sx_image thumbor; }
    location /twic/ { sx_image twicpics; }
    location /public-only/ { sx_image; sx_image_source /open/; }
    location /from-store/ { sx_image; sx_image_source /store/; }
    location /from-pattern/ { sx_image; sx_image_source /pattern/; }
    location /marked/ { sx_image; sx_image_watermark /store/a.png; sx_image_fallback /store/a.png; }
    location /marked-denied/ { sx_image; sx_image_watermark /denied/a.png; sx_image_fallback /denied/a.png; }
    rewrite ^/w/(.*) /_sx/img/_/w:40/plain/$1 last;

    location /denied/ { deny all; }
    location /local/ { allow 127.0.0.1; deny all; }
    location /basic/ { auth_basic staff; }
    location /delayed/ { auth_basic staff; auth_delay 50ms; }
    location /asked/ { auth_request /auth; }
    location /any/ { satisfy any; deny all; auth_basic staff; auth_request /auth; }
    location /all/ { deny all; auth_basic staff; }
    location /cookie/ { if ($cookie_session != good) { return 403; } }
    location /login/ { auth_basic staff; error_page 401 =302 https://example.com/login; }
    location /proxied/ { auth_basic staff; proxy_pass http://$ORIGIN/cached/; }
    location /store/ { internal; location ~ \.png$ {} }
    location /store/secret/ { internal; }
    location ~ ^/pattern/(.*) { internal; alias $ROOT/store/$1; }
    location /to-denied/ { rewrite ^ /denied/a.png last; }
    location /to-store/ { rewrite ^ /store/a.png last; }
    location /to-basic/ { try_files $uri /basic/a.png; }
    location /to-named/ { try_files $uri @guarded; }
    location @guarded { auth_basic staff; proxy_pass http://$ORIGIN; }
    location = /auth {
        internal;
        if ($request_uri ~ forbidden) { return 403; }
        if ($cookie_session = good) { return 204; }
        return 401;
    }
END

__DATA__

=== TEST 1: without credentials, a client gets only what the source's location would give it
--- files
for folder in open denied local basic delayed asked any all cookie login store store/secret; do
    mkdir $folder; cp ramp.png $folder/a.png
done
cp ramp.png asked/forbidden.png
echo 'user:{PLAIN}secret' > users
--- cases
open/a.png | 40x30 | response_headers: Cache-Control: max-age=86400
denied/a.png | 403
denied/none.png | 403
basic/a.png | 401 | response_headers: WWW-Authenticate: Basic realm="staff"
delayed/a.png | 401 | response_headers: WWW-Authenticate: Basic realm="staff"
asked/a.png | 401
any/a.png | 401 | response_headers: WWW-Authenticate: Basic realm="staff"
cookie/a.png | 403
login/a.png | 401
proxied/ramp.png | 401
--- origin_never_saw
GET

=== TEST 2: with them, it gets an image that shared caches do not keep
--- more_headers
Authorization: Basic dXNlcjpzZWNyZXQ=
Cookie: session=good
--- cases
local/a.png
basic/a.png
asked/a.png
any/a.png
to-basic/a.png
proxied/ramp.png
--- size: 40x30
--- response_headers
Cache-Control: ~^private(?!.*public)(?!.*s-maxage)
--- origin_never_saw
^Authorization
^Cookie

=== TEST 3: credentials open nothing else, and the rules see the source's URI
--- more_headers
Authorization: Basic dXNlcjpzZWNyZXQ=
Cookie: session=good
--- cases
all/a.png | 403
asked/forbidden.png | 403
cookie/a.png | 40x30

=== TEST 4: one of several is enough under satisfy any, and a wrong password is not
--- more_headers
Authorization: Basic dXNlcjp3cm9uZw==
Cookie: session=good
--- cases
any/a.png | 40x30 | response_headers: !WWW-Authenticate
basic/a.png | 401

=== TEST 5: the rules hold after a rewrite or an internal redirect of the source
--- cases
to-denied/a.png | 403
to-basic/a.png | 401
to-named/a.png | 401
to-store/a.png | 40x30

=== TEST 6: an internal location is a source only where the configured prefix lies inside it
--- url: {}
--- cases
/_sx/img/_/w:40/plain/store/a.png | 404
/_sx/img/_/w:40/plain/pattern/a.png | 404
/w/store/a.png | 404
/from-store/_/w:40/plain/a.png | 40x30
/from-pattern/_/w:40/plain/a.png | 40x30
/marked/_/w:40/wm:1/plain/open/a.png | 40x30
/marked/_/w:40/plain/none.png | 404 | 40x30

=== TEST 7: watermarks, fallbacks and answers that are not images obey the same rules
--- url: {}
--- cases
/marked-denied/_/w:40/wm:1/plain/open/a.png | 403 watermark
/marked-denied/_/w:40/plain/none.png | 403
/marked/_/w:40/plain/denied/a.png | 403
/thumbor/unsafe/filters:watermark(denied/a.png,0,0,0)/open/a.png | 403
/thumbor/unsafe/filters:watermark(store/a.png,0,0,0)/open/a.png | 404
/thumbor/unsafe/meta/denied/a.png | 403
/twic/denied/a.png | 403
/twic/denied/a.png?twic=v1/output=preview | 403
/_sx/img/_/f:json/plain/denied/a.png | 403
/_sx/img/_/raw:1/plain/denied/a.png | 403

=== TEST 8: doubled slashes do not get round a location
--- cases
/denied/a.png
denied//a.png
%2F%2Fdenied%2Fa.png
%64enied/a.png
local:////denied/a.png
--- error_code: 403

=== TEST 9: dot segments and control bytes get nowhere, however they are written
--- url: /public-only/_/w:40/{}
--- cases
plain/../denied/a.png
plain/x/%2e%2e/a.png
plain/..%2Fdenied/a.png
plain/./a.png
plain/..%5Cdenied/a.png
plain/..;/denied/a.png
plain/a.png%00
plain/a%0D%0A.png
cb:%2F..%2Fw:1/plain/a.png
Li4vZGVuaWVkL2EucG5n
JTJlJTJlL2RlbmllZC9hLnBuZw
YS5wbmcA
--- error_code: 400

=== TEST 10: a name that is escaped twice is only a name
--- url: /public-only/_/w:40/plain/{}
--- cases
%252e%252e/denied/a.png | 404
