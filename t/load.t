# Queues, memory, time limits, clients that leave, and reloads. Order is fixed by events, never by speed.
use v5.36;
use lib 't/lib';
use Test::More;
use Time::HiRes 'sleep';

use Nginx;
use Origin;
use Picture;

Fixtures::shell('convert ramp.png big.bmp');
my $origin = Origin->start;
my $nginx = Nginx->new(http => <<'HTTP', server => <<"END")->start;
    log_format jobs "$uri $status [$sx_image_time]";
    proxy_cache_path cache keys_zone=sources:1m;
HTTP
    access_log jobs.log jobs;
    location /one/ { sx_image; sx_image_jobs 1 queue=1; sx_image_timeout 10m; }
    location /hasty/ { sx_image; sx_image_timeout 400ms; }
    location /tight/ { sx_image; sx_image_max_memory 8m; sx_image_timeout 10m; }
    location /thumbor/ { sx_image thumbor; sx_image_jobs 1 queue=1; sx_image_timeout 10m; }
    location /thumbor-hasty/ { sx_image thumbor; sx_image_timeout 200ms; }
    location /origin/ { proxy_pass http://@{[ $origin->address ]}; }
    location /locked/ {
        proxy_pass http://@{[ $origin->address ]}/;
        proxy_cache sources;
        proxy_cache_valid 1s;
        proxy_cache_lock on;
        proxy_cache_use_stale updating;
        proxy_cache_background_update on;
    }
    location /other/ { proxy_pass http://@{[ $origin->address ]}/; }
    location /impatient/ { sx_image; sx_image_fetch_timeout 300ms; }
    # With a budget of its own, since its jobs hold their memory for a moment after their clients have left.
    location /shared/ { sx_image thumbor; sx_image_timeout 10m; sx_image_max_memory 4g; }
    location /aio/ { alias \$ROOT/; aio threads; }
END
sub begin ($path) { Client::send_request($nginx->port, "GET $path") }
sub status ($socket) { Client::read_response($socket)->{status} }

sub until_true ($condition) { Nginx::until_true($condition) }
sub logged ($pattern) { until_true(sub { $nginx->file('jobs.log') =~ $pattern }) }

# Hundreds of short stages, which together take minutes.
my $endless = 'unsafe/3500x3500/filters:' . 'sharpen(1,9,1):' x 500 . '/ramp.png';

subtest 'a slow origin fills only its own share' => sub {
    my @waiting = map { begin('/one/_/w:9/plain/origin/silent/ramp.png') } 1, 2;
    until_true(sub { (-e "$Fixtures::ROOT/origin.log" ? () = Fixtures::slurp("$Fixtures::ROOT/origin.log") =~ /^GET/mg : 0) == 2 });
    my $refused = $nginx->get('/one/_/w:9/plain/origin/plain/ramp.png');
    is_deeply [ $refused->{status}, $refused->{headers}{'retry-after'} ], [ 503, 1 ], 'a full queue answers at once';
    is scalar(my @all = $origin->requests), 2, 'without asking the origin';
    is $nginx->get("/one/_/w:9/plain/$_")->{status}, 200, "$_ is served meanwhile" for 'ramp.png', 'other/plain/ramp.png';
    close $_ for @waiting;
    ok logged(qr/(silent\S+ 499.*){2}/s), 'clients leave during the fetch';
    is $nginx->get('/one/_/w:9/plain/ramp.png')->{status}, 200, 'and their places are free again';
};

subtest 'a job ends with its client' => sub {
    my $running = begin("/thumbor/$endless");
    sleep 0.3;
    my $waiting = begin('/thumbor/unsafe/7x7/ramp.png');
    sleep 0.3;
    is $nginx->get('/ramp.png')->{status}, 200, 'the worker serves files while a job runs';
    close $waiting;
    ok logged(qr{/7x7/ramp.png 499 \[-\]}), 'a waiting job is dropped without running';
    my $next = begin('/thumbor/unsafe/8x8/ramp.png');
    close $running;
    ok logged(qr{/8x8/ramp.png 200}), 'a running one stops, and the next gets its turn';
};

subtest 'large jobs leave a permit for small ones' => sub {
    my @large = map { begin("/shared/$endless") } 1 .. 2 + qx(nproc);
    sleep 0.3;
    is $nginx->get('/shared/unsafe/40x30/ramp.png')->{status}, 200, 'a thumbnail passes jobs that never end';
    close $_ for @large;
};

subtest 'an explicit number of jobs is a hard bound' => sub {
    my $running = begin("/thumbor/$endless");
    sleep 0.3;
    my $small = begin('/thumbor/unsafe/6x6/ramp.png');
    sleep 0.3;
    is $nginx->get('/thumbor/unsafe/5x5/ramp.png')->{status}, 503, 'a small job does not run past it, but fills the queue';
    unlike $nginx->file('jobs.log'), qr{/6x6/}, 'where it waits';
    close $running;
    is status($small), 200, 'for its turn';
};

subtest 'slow clients and origins hold no memory that others need' => sub {
    Fixtures::shell('convert ramp.png -resize 1400x huge.bmp');
    my @stuck = map { begin("/tight/_/$_/huge.bmp") } ('raw:1/plain', 'raw:1/plain/other/plain', 'w:9/plain/other/stalled') x 6;
    sleep 0.5;
    is $nginx->get('/tight/_/w:40/plain/ramp.png')->{status}, 200, 'a thumbnail is made beside ten times the budget';
    ok Client::read_response($_)->{body} eq Fixtures::slurp("$Fixtures::ROOT/huge.bmp"), 'and a slow client gets all its bytes' for @stuck[ 0, 1 ];
    close $_ for @stuck;
};

subtest 'sx_image_fetch_timeout' => sub {
    for my $source (qw(origin/drip origin/silent locked/silent locked/drip)) {
        my @answers = map { Client::read_response($_) } map { begin("/impatient/_/w:9/plain/$source/big.bmp") } 1;
        like $_->{status} . $_->{body}, qr/^504.*sx_image_fetch_timeout/, "bounds $source" for @answers;
    }
};

subtest 'the time limit' => sub {
    my $late = $nginx->get("/thumbor-hasty/$endless");
    is_deeply [ $late->{status}, $late->{headers}{'retry-after'} ], [ 503, 1 ], 'ends a job that runs too long';
    like $late->{body}, qr/sx_image_timeout/, 'and says so';
    is $nginx->get('/hasty/_/f:json/plain/origin/slow/ramp.png')->{status}, 200, "but does not count the origin's time";
};

subtest 'jobs wait for room' => sub {
    my @all = map { begin("/tight/_/w:300/f:jpg/plain/$_/big.bmp") } ('aio', 'origin/plain', 'origin/chunked') x 8;
    my @answers = map { Client::read_response($_) } @all;
    is_deeply [ map { $_->{status} } @answers ], [ (200) x 24 ], 'many times the budget is served';
    is scalar(grep { $_->{body} ne $answers[0]{body} } @answers), 0, 'with the same picture each time';
};

subtest 'clients that hang up at any moment harm nobody' => sub {
    for my $n (0 .. 59) {
        my $socket = begin('/tight/_/w:400/plain/' . ('aio', 'origin/chunked', 'origin/stalled')[ $n % 3 ] . '/big.bmp');
        sleep $n / 3000;
    }
    is +Picture->new($nginx->get('/tight/_/w:400/plain/big.bmp')->{body})->size, '400x300', 'and all their memory comes back';
};

subtest "clients that wait on a source cache's lock, or start its update, may leave too" => sub {
    for my $entry (qw(cold stale)) {
        my @all = map { begin('/tight/_/w:40/plain/locked/slow/ramp.jpg') } 1 .. 12;
        sleep 0.1;
        close $_ for splice @all, 0, 6;
        is_deeply [ map { status($_) } @all ], [ (200) x 6 ], "the others get their picture from a $entry entry";
        sleep 2.1 if $entry eq 'cold';
    }
};

subtest 'a reload' => sub {
    my @during = map { begin($_) } '/thumbor/unsafe/1000x1000/filters:' . 'blur(9):' x 30 . '/ramp.jpg', '/thumbor/unsafe/9x9/ramp.jpg',
        '/one/_/w:9/plain/origin/slow/ramp.png';
    $nginx->get('/ramp.png');
    $nginx->reload;
    is status($_), 200, 'lets a running, a waiting and a fetching request finish' for @during;
    ok until_true(sub { $nginx->log =~ /exited with code 0/ }), 'and then the old worker exits';
};

$nginx->stop;
done_testing;
