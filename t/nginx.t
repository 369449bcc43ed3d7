# The module beside the rest of nginx, and beside other modules.
use v5.36;
use lib 't/lib';
use IO::Socket::INET;
use Test::More;

use Nginx;
use Origin;
use Picture;

Fixtures::shell(<<'END');
convert ramp.png -negate ramp.jpg.webp
echo '<!DOCTYPE html><title>app</title>' > index.html
echo '<!--#include virtual="/_sx/img/_/w:40/f:json/plain/checked/ramp.png" set="facts" -->[<!--#echo var="facts" encoding="none" -->]' > page.shtml
echo "<svg xmlns='http://www.w3.org/2000/svg' width='9' height='9'><image href='data:image/png;base64,$(base64 -w0 ramp.png)'/></svg>" > holds-png.svg
echo 'export default { async facts(r) { const reply = await r.subrequest("/_sx/img/_/w:40/f:json/plain/ramp.png"); r.return(200, reply.responseText) } }' > main.js
END
my $origin = Origin->start;
my $address = $origin->address;
my $nginx = Nginx->new(http => <<'HTTP', server => <<'END' =~ s/\$ORIGIN/$address/gr)->start;
    upstream self { server 127.0.0.1:$PORT; keepalive 4; }
    log_format connections "$uri $connection";
HTTP
    location /_sx/img/ { sx_image; expires 30d; }
    location /origin/ { proxy_pass http://$ORIGIN; }
    location /checked/ { alias $ROOT/; auth_request /yes; }
    location = /yes { return 204; }
    location /mirrored/ { alias $ROOT/; mirror /_sx/img/_/w:40/plain/checked/ramp.png; }
    location ~ \.shtml$ { ssi on; ssi_types *; }
    location = /ramp.jpg { if ($http_accept ~ webp) { set $webp .webp; } try_files $uri$webp $uri =404; uninitialized_variable_warn off; }
    location /method/ { if ($request_method != GET) { return 405; } alias $ROOT/; }
    location /app/ { try_files $uri /index.html; }
    location /sized/ { try_files $uri @inferred; }
    location /given/ { try_files $uri @given; }
    location @inferred { sx_image; }
    location @given { sx_image thumbor prefix=/given/sizes/; }
    location /kept/ { proxy_pass http://self/missing/; proxy_http_version 1.1; proxy_set_header Connection ""; }
    location /missing/ { access_log connections.log connections; }
    location /cdn/ { alias $ROOT/; allow 127.0.0.1; deny all; }
    location /public/ { sx_image; sx_image_private off; }
    location /private/ { sx_image; sx_image_private on; }
    location /session/ { sx_image; sx_image_pass_headers Cookie; }
    location /originals/ { internal; alias $ROOT/; }
    location /uploads/ { sx_image; sx_image_source_formats jpeg svg; sx_image_watermark /ramp.png; }
END
sub get ($path, @headers) { $nginx->get($path, @headers) }
sub size ($answer) { $answer->{status} == 200 ? Picture->new($answer->{body})->size : $answer->{status} }

# Two requests on one connection, so that a first one which never ends shows.
sub twice ($server, $path) {
    my $socket = IO::Socket::INET->new('127.0.0.1:' . $server->port) or die "connect: $!";
    print $socket "GET $path HTTP/1.1\r\nHost: a\r\n\r\nGET $path HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n";
    my $answer = Client::read_response($socket);
    return $answer->{status} == 200 && $answer->{body} =~ m{HTTP/1.1 200} ? $answer->{body} : '';
}

subtest 'as a subrequest' => sub {
    ok twice($nginx, '/mirrored/index.html'), 'of mirror';
    like twice($nginx, '/page.shtml'), qr/"result":\{"width":40/, 'of SSI, into a variable';
};

subtest 'a source location that chooses by Accept' => sub {
    is get('/_sx/img/_/w:40/plain/ramp.jpg', "Accept: $_")->{headers}{vary}, 'Accept', "varies for $_" for 'image/webp', '*/*';
    is get('/_sx/img/_/w:40/plain/ramp.png')->{headers}{vary}, undef, 'and no other does';
};

is Client::request($nginx->port, 'HEAD /_sx/img/_/w:40/plain/method/ramp.png')->{status}, 200, '$request_method is GET for the source of a HEAD';

subtest "after X-Accel-Redirect, the application's headers win" => sub {
    my $headers = get('/origin/accel/ramp.png?/_sx/img/_/w:40/att:1/plain/origin/cached/ramp.png', 'Cookie: user=1')->{headers};
    is_deeply [ @$headers{qw(content-type cache-control expires content-disposition)} ],
        [ 'image/png', 'private, max-age=9', 'Thu, 01 Jan 2037 00:00:00 GMT', 'inline' ];
};

subtest "a source's refusals" => sub {
    my $limited = get('/_sx/img/_/w:40/plain/origin/limited/ramp.png');
    is_deeply [ $limited->{status}, $limited->{headers}{'retry-after'} ], [ 429, 7 ], '429 is passed on';
    like get('/_sx/img/_/w:40/plain/app/none.png')->{body}, qr/HTML page.*try_files/, "an application's page is named as one";
    is get("/_sx/img/_/w:40/plain/kept/$_.png")->{status}, 404, "$_.png is missing" for 1, 2;
    my @connections = $nginx->file('connections.log') =~ / (\d+)$/mg;
    is_deeply \@connections, [ ($connections[0]) x 2 ], "a 404 leaves the origin's connection open";
};

subtest 'a named location' => sub {
    is size(get('/sized/_/w:40/plain/ramp.png')), '40x30', 'takes the prefix of the location that sent it';
    is size(get('/given/sizes/unsafe/40x0/ramp.png')), '40x30', 'or is given one';
};

subtest 'sx_image_private and sx_image_pass_headers' => sub {
    my sub is_private ($path, @headers) { (get($path, @headers)->{headers}{'cache-control'} // '') =~ /private/ ? 1 : 0 }
    is_deeply [ map { is_private($_) } map { "/$_/ramp.png" } '_sx/img/_/plain/cdn', 'public/_/plain/cdn', 'private/_/plain' ], [ 1, 0, 1 ];
    my $guarded = 'w:40/' . Fixtures::shell("printf 'origin/accel/ramp.png?/originals/ramp.png' | basenc --base64url -w0");
    is size(get("/session/_/$guarded", 'Cookie: user=1')), '40x30', 'a passed cookie reaches the application';
    is size(get("/session/_/$guarded", 'Cookie: user=2')), 403, 'which may refuse it';
    is size(get("/_sx/img/_/$guarded", 'Cookie: user=1')), 403, 'and is not passed unasked';
    ok is_private('/session/_/plain/origin/cached/ramp.png', 'Cookie: user=1'), 'passing it makes a result private';
};

subtest 'sx_image_source_formats' => sub {
    is size(get('/uploads/_/w:40/plain/origin/plain/ramp.jpg')), '40x30', 'allows what it lists';
    like $_->{status} . $_->{body}, qr/^415.*png.*sx_image_source_formats/, 'and refuses the rest'
        for map { get("/uploads/_/$_") } 'w:40/plain/ramp.png', 'raw:1/plain/ramp.png', 'wm:1/plain/origin/plain/ramp.jpg', 'f:png/plain/holds-png.svg';
};

subtest 'a gallery over HTTP/2' => sub {
    my $h2 = Nginx->new(server => '', http => 'server { listen 127.0.0.1:$PORT http2; root $ROOT; location /i/ { sx_image; } }')->start;
    my $statuses = Fixtures::shell('h2load -n 768 -c 3 -m 128 http://127.0.0.1:' . $h2->port . '/i/_/w:40/plain/ramp.jpg');
    like $statuses, qr/ 768 2xx/, 'loads whole';
    $h2->stop;
};
$nginx->stop;

# These are built for Debian's nginx.
subtest 'Lua, njs and headers-more' => sub {
    my @modules = qw(ndk_http_module ngx_http_lua_module ngx_http_js_module ngx_http_headers_more_filter_module);
    $nginx = Nginx->new(modules => \@modules, http => 'js_import $ROOT/main.js;', server => <<'END' =~ s/\$ORIGIN/$address/gr)->start;
    location /_sx/img/ { sx_image; }
    location = /lua { content_by_lua_block { ngx.print(ngx.location.capture("/_sx/img/_/w:40/f:json/plain/set/ramp.png").body) } }
    location = /njs { js_content main.facts; }
    location /mute/ { content_by_lua_block { ngx.exit(ngx.ERROR) } }
    location /set/ {
        more_set_input_headers "X-Tenant: 7";
        rewrite_by_lua_block { ngx.req.set_header("Authorization", "Bearer own") }
        proxy_pass http://$ORIGIN/plain/;
    }
END
    like twice($nginx, $_), qr/"result":\{"width":40/, "$_ captures an image" for qw(/lua /njs);
    like $_->{status} . $_->{body}, qr/^502.*no answer/, 'a source that ends without an answer is a 502'
        for get('/_sx/img/_/w:40/plain/mute/ramp.png');
    $origin->requests;
    is size(get('/_sx/img/_/w:40/plain/set/ramp.png', 'Authorization: Basic clients', 'Cookie: a=b')), '40x30';
    is_deeply [ sort map { /^((?:X-Tenant|Authorization|Cookie): .*?)\r?$/mg } $origin->requests ], [ 'Authorization: Bearer own', 'X-Tenant: 7' ],
        "headers that the source's location sets reach the origin, and the client's do not";
    $nginx->stop;
} if !$ENV{TEST_NGINX_BINARY};
done_testing;
