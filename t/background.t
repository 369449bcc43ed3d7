# Answering at once, and improving in the background.
use v5.36;
use lib 't/lib';
use File::Find 'find';
use List::Util 'uniq';
use Test::More;

use App;
use Nginx;
use People;

Fixtures::shell(<<'END');
convert ann.jpg -strip -quality 5 tiny.jpg
convert ann.jpg -resize 1200x -attenuate 0.3 +noise gaussian -quality 95 large.jpg
END
my @BROWSER = ('Accept: image/avif,image/webp,*/*');
my $app = App->start;
my $nginx = Nginx->new(main => 'worker_processes 2; error_log debug.log debug;', http => <<'HTTP', server => <<'END' =~ s/\$APP/$app->address/ger)->start;
    types { image/jpeg jpg; }
    sx_image_cache_path images keys_zone=images:1m;
    sx_image_cache images;
    sx_image_optimize on;
HTTP
    expires 1y;
    add_header X-Status $sx_image_status;
    add_header X-Not-Stored $sx_image_not_stored;
    add_header X-Time $sx_image_time;
    add_header CDN-Cache-Control max-age=99999;
    location /app/ { proxy_pass http://$APP; }
    location /patient/ { alias $ROOT/; sx_image_wait 30s; }
    location /hasty/ { alias $ROOT/; sx_image_wait 1ms; }
    location /i/ { sx_image; }
    location /low/ { sx_image; sx_image_effort low; }
    location /high/ { sx_image; sx_image_effort high; }
    location /one/ { sx_image_jobs 1; sx_image_timeout 10m; alias $ROOT/; location /one/thumbor/ { sx_image thumbor; } }
END
sub get ($path, @headers) { $nginx->get($path, @BROWSER, @headers) }
sub status ($path) { get($path)->{headers}{'x-status'} }
sub becomes ($path, $status) { Nginx::until_true(sub { status($path) eq $status }) }
sub jobs () { scalar(() = $nginx->file('debug.log') =~ /sx_image: a job starts/g) }
sub entries () { my $count = 0; find(sub { $count++ if -f }, $nginx->folder . '/images'); $count }

subtest 'a miss sends the original, for a few seconds' => sub {
    $app->answers(file => 'bob.jpg', headers => ['ETag: "one"']);

    for my $path ('/bob.jpg', '/app/bob.jpg') {
        my $jobs = jobs();
        my $first = get($path);
        ok $first->{body} eq Fixtures::slurp("$Fixtures::ROOT/bob.jpg"), $path;
        is_deeply [ @{ $first->{headers} }{qw(x-status x-time cache-control cdn-cache-control)} ], [ 'pending', undef, ('max-age=10') x 2 ];

        ok becomes($path, 'converted'), 'and the result follows';
        my $later = get($path, "If-None-Match: $first->{headers}{etag}");
        is_deeply [ Picture::format_of($later->{body}), People::shown($later), $later->{headers}{'cache-control'} ],
            [ 'avif', 'bob', 'max-age=31536000' ], 'also for a client that has the original';
        is jobs() - $jobs, 1, 'from one job, however often both workers were asked';
    }
};

subtest 'a file that cannot be improved is remembered' => sub {
    ok becomes('/tiny.jpg', 'not-smaller');
    my $jobs = jobs();
    is_deeply [ uniq map { get('/tiny.jpg')->{headers}{'cache-control'} } 1 .. 9 ], ['max-age=31536000'], 'and keeps its own lifetime';
    is jobs(), $jobs;
};

subtest 'what is private is not left for later' => sub {
    $app->answers(file => 'ann.jpg', headers => ['Cache-Control: private']);
    my ($jobs, $entries) = (jobs(), entries());
    is_deeply [ @{ get('/app/me.jpg')->{headers} }{qw(x-status x-not-stored)} ], [qw(private private)];
    get('/i/_/w:300/f:jpg/plain/app/me.jpg') for 1 .. 3;
    is_deeply [ jobs() - $jobs, entries() ], [ 3, $entries ], 'nor improved';
};

subtest 'sx_image_wait' => sub {
    is status('/patient/ann.jpg'), 'converted', 'lets a client have the result';
    is status('/hasty/large.jpg'), 'pending', 'or the original once the time is up';
    ok becomes('/hasty/large.jpg', 'converted'), 'while the work goes on';
};

subtest 'sx_image_effort auto' => sub {
    $app->answers(file => 'ann.jpg', headers => ['Cache-Control: max-age=600']);
    my ($low, $high) = map { $nginx->get("/$_/_/w:500/f:webp/plain/ann.jpg")->{body} } qw(low high);

    for my $source ('ann.jpg', 'app/ann.jpg') {
        my $path = "/i/_/w:500/f:webp/plain/$source";
        my $jobs = jobs();
        my $draft = get($path);
        my ($etag, $date) = @{ $draft->{headers} }{qw(etag last-modified)};
        ok $draft->{body} eq $low, "$source: the first client gets the low effort";
        get('/page') for 1 .. 20;
        is jobs() - $jobs, 1, 'and no more is spent on a result that nobody asks for again';

        $app->requests;
        ok Nginx::until_true(sub { get($path, "If-None-Match: $etag")->{body} eq $high }), 'later ones get the high effort';
        is scalar(my @none = $app->requests), 0, 'without another fetch';
        isnt get($path)->{headers}{etag}, $etag, 'under another ETag';
        is get($path, 'Range: bytes=9-', "If-Range: $_")->{status}, 200, "a range after $_ starts again" for $etag, $date // ();
    }
};

$nginx->stop;

subtest 'background work yields, is bounded, and does not outlast its worker' => sub {
    $nginx = Nginx->new(main => 'error_log debug.log debug;', http => <<'HTTP', server => <<'END' =~ s/\$APP/$app->address/ger)->start;
        types { image/jpeg jpg; }
        sx_image_cache_path images keys_zone=images:1m;
        sx_image_cache images;
        sx_image_optimize on;
        sx_image_jobs 1;
        sx_image_timeout 10m;
HTTP
        add_header X-Status $sx_image_status;
        add_header X-Not-Stored $sx_image_not_stored;
        location /app/ { proxy_pass http://$APP; }
        location /slow/ { alias $ROOT/; sx_image_preset default rs:force:2800:2800/el:1/sh:9/bl:1; }
        location /thumbor/ { sx_image thumbor; }
END
    my $endless = Client::send_request($nginx->port, 'GET /thumbor/unsafe/3500x3500/filters:' . 'sharpen(1,9,1):' x 200 . '/ramp.png');
    Nginx::until_true(sub { jobs() == 1 });

    Fixtures::shell('cp ann.jpg changing.jpg');
    get('/changing.jpg');
    Fixtures::shell('convert bob.jpg -resize 200% changing.jpg');

    $app->answers(file => 'tiny.jpg');
    my @reasons = map { get("/app/$_.jpg")->{headers}{'x-not-stored'} // 'queued' } 1 .. 70;
    is_deeply [ uniq(@reasons), jobs() ], [ 'queued', 'backlog-full', 1 ], "it waits for a client's job, and only so much of it";

    close $endless;
    # One at a time, since such jobs get little of a busy machine.
    is scalar(grep { becomes("/app/$_.jpg", 'not-smaller') } 1 .. 63), 63, 'and runs when that has gone';
    Fixtures::shell('cat ann.jpg > changing.jpg');
    ok becomes('/changing.jpg', 'converted') && People::shown(get('/changing.jpg')) eq 'ann', 'a file that had changed before its turn is not mistaken';

    my $jobs = jobs();
    get('/slow/large.jpg');
    Nginx::until_true(sub { jobs() > $jobs });
    $nginx->reload;
    ok Nginx::until_true(sub { $nginx->log =~ /exited with code 0/ }), 'a worker exits under a running job';
    is status('/slow/large.jpg'), 'pending', 'which has not finished';
    $nginx->stop;
};

done_testing;
