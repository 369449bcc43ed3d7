# The result cache: each of its promises.
use v5.36;
use lib 't/lib';
use File::Find 'find';
use List::Util 'uniq';
use Test::More;

use Nginx;
use Origin;
use Picture;

Fixtures::shell(q(mkdir one two private; cp ramp.png private/; cp ramp.png one/a.png; convert ramp.png -rotate 90 two/a.png
    echo 'user:{PLAIN}secret' > users; cp ramp.png mark.png));
my $origin = Origin->start;
my $nginx = Nginx->new(main => 'worker_processes 2;', http => <<'HTTP', server => <<'END' =~ s/\$ORIGIN/$origin->address/ger)->start;
    sx_image_cache_path images keys_zone=images:1m levels=1:2;
    sx_image_cache_path broken keys_zone=broken:1m;
    log_format jobs "$uri $sx_image_time";
HTTP
    sendfile on;
    sx_image_cache images;
    sx_image_cache_bypass $http_x_refresh;
    add_header X-Cache $sx_image_cache_status always;
    add_header X-Time $sx_image_time;
    location /i/ { sx_image; sx_image_auto_format webp; sx_image_watermark /mark.png; access_log jobs.log jobs; }
    location /low/ { sx_image; sx_image_effort low; }
    location /aio/ { sx_image; aio threads; }
    location /session/ { sx_image; sx_image_pass_headers Cookie; }
    location /broken/ { sx_image; sx_image_cache broken; }
    location /starved/ { sx_image; sx_image_auto_format webp; sx_image_max_memory 1k; }
    location /private/ { auth_basic staff; auth_basic_user_file $ROOT/users; }
    location /site/ { alias $ROOT/$http_x_site/; }
    location /origin/ { proxy_pass http://$ORIGIN; }
    location /tenant/ { proxy_pass http://$ORIGIN/cached/$http_x_site/a.png; }
END
sub get ($path, @headers) { $nginx->get($path, @headers) }
sub status ($path, @headers) { get($path, @headers)->{headers}{'x-cache'} }
sub size ($answer) { $answer->{status} == 200 ? Picture->new($answer->{body})->size : $answer->{status} }
sub entries () { my @files; find(sub { push @files, $File::Find::name if -f }, $nginx->folder . '/images'); @files }

subtest 'a local source' => sub {
    my $path = '/i/_/w:40/plain/ramp.png';
    my @answers = map { get($path) } 1, 2;
    is_deeply [ map { $_->{headers}{'x-cache'} } @answers ], [qw(MISS HIT)];
    delete @{ $_->{headers} }{qw(x-cache x-time date)} for @answers;
    is_deeply $answers[1], $answers[0], 'a hit has the headers and the bytes of the miss';
    is get($path, 'Range: bytes=1-3')->{body}, 'PNG', 'it answers Range';
    is Client::request($nginx->port, "HEAD $path")->{headers}{'content-length'}, length $answers[0]{body}, 'HEAD';
    is get($path, "If-None-Match: $answers[0]{headers}{etag}")->{status}, 304, 'and a condition';
    is status($path =~ s{/i/}{/starved/}r), 'HIT', 'with no memory of the budget';
    is status($path, 'X-Refresh: 1'), 'BYPASS', 'sx_image_cache_bypass makes it anew';
    is_deeply [ map { status('/aio/_/w:41/plain/ramp.png') } 1, 2 ], [qw(MISS HIT)], 'under aio too';
};

subtest 'a file that is replaced or deleted shows at once' => sub {
    Fixtures::shell('cp ramp.png b.png');
    my $path = '/i/_/w:40/plain/b.png';
    get($path);
    Fixtures::shell('convert ramp.png -rotate 90 c.png; touch -r b.png c.png; mv c.png b.png');
    is size(get($path)), '40x53';
    unlink "$Fixtures::ROOT/b.png";
    is size(get($path)), 404;
};

subtest "a hit obeys the source's rules" => sub {
    my ($path, $password) = ('/i/_/w:40/plain/private/ramp.png', 'Authorization: Basic dXNlcjpzZWNyZXQ=');
    get($path, $password);
    is_deeply [ @{ get($path, $password)->{headers} }{qw(x-cache cache-control)} ], [qw(HIT private)];
    is size(get($path)), 401;
    is size(get('/i/_/w:40/exp:1/plain/ramp.png')), 404, 'and exp';
};

subtest 'the key' => sub {
    is_deeply [ map { size(get("/i/_/w:40/plain/$_->[0]/a.png", "X-Site: $_->[1]")) } map { [ $_, 'one' ], [ $_, 'two' ] } qw(site tenant) ],
        [qw(40x30 40x53 40x30 40x53)], 'holds the source as nginx resolved it';
    is status('/i/_/w:40/plain/ramp.png', 'Accept: image/webp'), 'MISS', 'the formats';
    is status('/low/_/w:40/plain/ramp.png'), 'MISS', 'the settings';
    get('/i/_/w:40/wm:1/plain/ramp.png');
    Fixtures::shell('convert mark.png -negate mark.png');
    is status('/i/_/w:40/wm:1/plain/ramp.png'), 'MISS', 'and the watermark';
};

subtest 'a proxied source' => sub {
    $origin->requests;
    is_deeply [ map { status("/i/_/w:40/plain/origin/$_/ramp.png") } qw(cached cached plain plain) ], [qw(MISS HIT MISS HIT)];
    is scalar(my @paths = $origin->paths), 2, 'is not asked for while it is fresh';

    Fixtures::shell('cp ramp.png d.png');
    my $path = '/i/_/w:40/plain/origin/tagged/d.png';
    get($path);
    is_deeply [ @{ get($path)->{headers} }{qw(x-cache x-time)} ], [ 'REVALIDATED', undef ], 'a 304 costs no job';
    like +($origin->requests)[-1], qr/^If-None-Match: "/m, 'and comes of a conditional GET';
    is size(get($path =~ s/w:40/w:44/r)), '44x33', 'another size fetches the bytes again';
    Fixtures::shell('cp two/a.png d.png');
    my $changed = get($path);
    is_deeply [ size($changed), $changed->{headers}{'x-cache'} ], [qw(40x53 EXPIRED)], 'a new version is made anew';

    is_deeply [ map { status('/i/_/w:40/plain/origin/private/ramp.png') } 1, 2 ], [qw(MISS MISS)], 'what is private is not stored';
    is_deeply [ map { status('/session/_/w:45/plain/origin/cached/ramp.png', 'Cookie: a=b') } 1, 2 ], [qw(MISS MISS)], 'nor the answer to a cookie';
};

subtest 'a cache stampede' => sub {
    for my $source ('ramp.jpg', 'origin/slow/ramp.jpg') {
        $origin->requests;
        my @crowd = map { Client::send_request($nginx->port, "GET /i/_/w:700/f:avif/plain/$source") } 1 .. 100;
        my @answers = map { Client::read_response($_) } @crowd;
        is_deeply [ uniq map { "$_->{status} " . length $_->{body} } @answers ], [ '200 ' . length $answers[0]{body} ], "$source: one answer";
        is scalar(grep { $_->{headers}{'x-time'} } @answers), 1, 'from one job';
        cmp_ok scalar(my @fetches = $origin->requests), '<=', 2, 'and no crowd at the origin';
    }
};

subtest 'a damaged entry is a miss' => sub {
    my $path = '/i/_/w:40/plain/ramp.png';
    my $right = get($path)->{body};
    for my $damage (sub ($file) { truncate $file, (-s $file) - 1 }, sub ($file) { Fixtures::spew($file, Fixtures::slurp($file) =~ s/IDAT./IDATx/r) }) {
        $damage->($_) for entries();
        my $answer = get($path);
        ok $answer->{headers}{'x-cache'} eq 'MISS' && $answer->{body} eq $right;
    }
    is status($path), 'HIT', 'and is replaced';
};

subtest 'a cache that cannot be written costs a log line' => sub {
    my $folder = $nginx->folder . '/broken';
    rmdir $folder and Fixtures::spew($folder, '');
    is size(get('/broken/_/w:40/plain/ramp.png')), '40x30';
    like $nginx->log, qr/sx_image: cache: /;
    unlink $folder;
};

subtest 'entries outlast a reload, a restart and the origin' => sub {
    my @paths = map { "/i/_/w:50/plain/$_" } 'ramp.png', 'origin/tagged/ramp.png';
    get($_) for @paths;
    $nginx->reload;
    Nginx::until_true(sub { $nginx->log =~ /exited with code 0/ });
    is status($paths[0]), 'HIT';
    $nginx->stop(qr{/broken/});
    unlink $nginx->folder . '/error.log';
    $nginx->start;
    is status($paths[0]), 'HIT';
    undef $origin;
    my $stale = get($paths[1]);
    is_deeply [ size($stale), $stale->{headers}{'x-cache'} ], [qw(50x38 STALE)];
};

$nginx->stop;
done_testing;
