# Validators, conditional and partial requests, and the protocols.
use v5.36;
use lib 't/lib';
use Test::More;

use Nginx;
use Origin;
use Picture;

my ($origin, $h2_port) = (Origin->start, Client::free_port());
my $nginx = Nginx->new(server => <<"END")->start;
    listen 127.0.0.1:$h2_port http2;
    location /_sx/img/ { sx_image; sx_image_auto_format webp; add_header X-Time "[\$sx_image_time]"; }
    location /expiring/ { sx_image; expires 1h; }
    location /origin/ { proxy_pass http://@{[ $origin->address ]}; }
END
my $url = '/_sx/img/_/w:40/plain/ramp.jpg';
my $whole = $nginx->get($url);
my ($etag, $modified) = @{ $whole->{headers} }{qw(etag last-modified)};
sub etag_of (@request) { $nginx->get(@request)->{headers}{etag} }

is $whole->{headers}{'content-length'}, length $whole->{body}, 'the length is given';
is $modified, $nginx->get('/ramp.jpg')->{headers}{'last-modified'}, "Last-Modified is the source's";
like $etag, qr/^"\w+"$/, 'there is a strong ETag';
is etag_of($url), $etag, 'which is stable';
isnt etag_of('/_sx/img/_/w:41/plain/ramp.jpg'), $etag, 'and depends on the recipe';
isnt etag_of($url, 'Accept: image/webp'), $etag, 'and on the format';

for my $condition ("If-None-Match: $etag", qq(If-None-Match: "x", W/$etag), "If-Modified-Since: $modified") {
    my $answer = $nginx->get($url, $condition);
    is_deeply [ $answer->{status}, $answer->{body}, @{ $answer->{headers} }{qw(etag vary x-time)} ],
        [ 304, '', $etag, 'Accept', '[]' ], "$condition is a 304, for which no job runs";
}
is $nginx->get($url, 'If-None-Match: "x"', "If-Modified-Since: $modified")->{status}, 200, 'an ETag outranks a date';
is $nginx->get($url, 'If-Match: "x"')->{status}, 412, 'If-Match is honoured';

my $part = $nginx->get($url, 'Range: bytes=10-19', "If-Range: $etag");
is_deeply [ @$part{qw(status body)} ], [ 206, substr $whole->{body}, 10, 10 ], 'a range is of the result';
is $nginx->get($url, 'Range: bytes=999999-')->{status}, 416, 'and cannot lie past it';

my $head = Client::request($nginx->port, "HEAD $url");
is_deeply [ $head->{body}, @{ $head->{headers} }{qw(content-length content-type etag)} ],
    [ '', length $whole->{body}, 'image/jpeg', $etag ], 'HEAD has the headers of GET';
my $post = Client::request($nginx->port, "POST $url", 'Content-Length: 0');
is_deeply [ $post->{status}, $post->{headers}{allow} ], [ 405, 'GET, HEAD' ], 'other methods are refused';

sub cache_control ($path) { $nginx->get($path)->{headers}{'cache-control'} }
is cache_control('/_sx/img/_/w:40/plain/origin/cached/ramp.jpg'), 'public, max-age=600, s-maxage=900', "the origin's caching carries over";
is cache_control('/expiring/_/w:40/plain/origin/cached/ramp.jpg'), 'max-age=3600', 'expires replaces it';
like cache_control('/expiring/_/w:40/plain/origin/private/ramp.jpg'), qr/^private/, 'but makes nothing public';
is cache_control('/_sx/img/_/exp:99999999999/plain/origin/cached/ramp.jpg'), 'public, max-age=600', 'exp never lengthens it';

my $unvalidated = '/_sx/img/_/w:40/plain/origin/plain/ramp.jpg';
my $before = etag_of($unvalidated);
is $nginx->get($unvalidated, "If-None-Match: $before")->{status}, 304, 'a source with no validator is known by its bytes';
Fixtures::shell('convert ramp.png -flip ramp.jpg');
isnt etag_of($unvalidated), $before, 'so a new one has a new ETag';
isnt etag_of($url), $etag, 'as a changed file has';

my @paths = ($url, '/_sx/img/_/w:x/plain/ramp.jpg', '/_sx/img/_/plain/origin/cut/ramp.jpg', '/_sx/img/_/w:20/plain/origin/chunked/ramp.png');
sub curl ($port, $options) {
    my $transfers = join ' ', map { "-o got$_ http://127.0.0.1:$port$paths[$_]" } 0 .. $#paths;
    return Fixtures::shell("curl -s --noproxy '*' $options -w '%{http_code}/%{num_connects} ' $transfers");
}
is curl($nginx->port, ''), '200/1 400/0 502/0 200/0 ', 'a connection is kept alive through pictures and errors';
is curl($nginx->port, '-X GET -d body'), '200/1 400/0 502/0 200/0 ', 'and past a body that nobody wants';

my $streams = Fixtures::shell(<<"END");
node -e '
const session = require("http2").connect("http://127.0.0.1:$h2_port");
const get = (path) => new Promise((resolve) => {
    const stream = session.request({ ":path": path }), parts = [];
    stream.on("response", (headers) => stream.on("data", (part) => parts.push(part))
        .on("end", () => resolve(headers[":status"] + "/" + Buffer.concat(parts).length)));
});
const reset = session.request({ ":path": "/_sx/img/_/w:4000/el:1/f:png/plain/ramp.png" });
setTimeout(() => reset.close(8), 20);
Promise.all(process.argv.slice(1).map(get)).then((all) => { console.log(all.join(" ")); session.close(); });
' @paths
END
is $streams, join(' ', map { my $answer = $nginx->get($_); "$answer->{status}/" . length $answer->{body} } @paths) . "\n",
    'HTTP/2 streams get the same answers, beside one that is reset';

my $chain = '/_sx/img/_/' . 'resize=50p/resize=200p/' x 150 . 'resize=40/plain/ramp.png';
is +Picture->new($nginx->get($chain)->{body})->size, '40x30', 'a chain may be as long as a URL';
like $nginx->get('/_sx/img/_/resize=' . '(' x 3500 . 1 . ')' x 3500 . '/plain/ramp.png')->{body}, qr/nested more than/, 'deep nesting is refused';

$nginx->stop;
done_testing;
