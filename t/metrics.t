# sx_image_metrics, for two workers, and as Prometheus reads it.
use v5.36;
use lib 't/lib';
use JSON::PP 'decode_json';
use List::Util qw(sum0 uniq);
use Test::More;

use Daemon;
use Nginx;
use Origin;

my $origin = Origin->start;
my $nginx = Nginx->new(main => 'worker_processes 2;', server => '', http => <<'END' =~ s/\$ORIGIN/$origin->address/er)->start;
    types { image/jpeg jpg; image/png png; }
    sx_image_cache_path images keys_zone=images:1m;
    server {
        listen 127.0.0.1:$PORT reuseport;
        root $ROOT;
        sx_image_cache images;
        sx_image_effort low;
        add_header X-Worker $pid always;
        location /i/ { sx_image; }
        location /thumbor/ { sx_image thumbor; sx_image_jobs 1; sx_image_timeout 10m; }
        location /site/ { alias $ROOT/; sx_image_optimize on; sx_image_wait 30s; }
        location /origin/ { proxy_pass http://$ORIGIN; }
        location = /metrics { sx_image_metrics; }
        location = /closed { sx_image_metrics; deny all; }
    }
END

sub metrics () { +{ $nginx->get('/metrics')->{body} =~ /^sx_image_(\S+) (\S+)$/mg } }
sub becomes ($name, $test) { Nginx::until_true(sub { local $_ = metrics()->{$name}; $test->() }) }
sub requests ($dialect, $status) { qq(requests_total{dialect="$dialect",status="$status"}) }

subtest 'all workers count together' => sub {
    my @answers = map { $nginx->get('/i/_/w:40/plain/ramp.png') } 1 .. 30;
    is scalar(uniq map { $_->{headers}{'x-worker'} } @answers), 2, 'both workers have answered';
    ok becomes(requests(smoxy => 'converted'), sub { $_ == 30 }), 'requests';

    my $seen = metrics();
    is_deeply [ @$seen{ map {qq(cache_requests_total{status="$_"})} qw(MISS HIT) } ], [ 1, 29 ], 'cache statuses';
    is $seen->{source_bytes_total}, 30 * -s "$Fixtures::ROOT/ramp.png", 'bytes in';
    is $seen->{sent_bytes_total}, sum0(map { length $_->{body} } @answers), 'bytes out';
    is_deeply [ @$seen{ 'job_seconds_count', 'job_seconds_bucket{le="+Inf"}', 'fetch_seconds_count' } ], [ 1, 1, 0 ], 'one job, and no fetch';

    Client::request($nginx->port, 'HEAD /i/_/w:40/plain/ramp.png');
    ok becomes(requests(smoxy => 'converted'), sub { $_ == 31 }), 'a HEAD counts';
    is metrics()->{sent_bytes_total}, $seen->{sent_bytes_total}, 'but has no bytes';
};

subtest 'each dialect and outcome has its series, and no URL adds one' => sub {
    my @before = sort keys %{ metrics() };
    $nginx->get($_) for '/i/_/w:%22%0a/plain/a.png', '/thumbor/unsafe/none.png', '/site/ramp.jpg', '/i/_/w:9/plain/origin/slow/ramp.png';
    $nginx->get('/site/ramp.jpg', 'Accept: image/webp');

    for my $series ([ smoxy => 'bad-request' ], [ thumbor => 'not-found' ], [ optimize => 'not-accepted' ], [ optimize => 'converted' ]) {
        ok becomes(requests(@$series), sub { $_ == 1 }), "@$series";
    }
    is_deeply [ @{ metrics() }{ 'fetch_seconds_bucket{le="0.25"}', 'fetch_seconds_count' } ], [ 0, 1 ], 'a slow fetch is in a high bucket';
    is_deeply [ sort keys %{ metrics() } ], \@before, 'the series are the same';
};

subtest 'the present load' => sub {
    my @endless = map { Client::send_request($nginx->port, "GET /thumbor/unsafe/200${_}x2000/filters:" . 'sharpen(1,9,1):' x 500 . '/ramp.png') } 1 .. 3;
    ok Nginx::until_true(sub { my $now = metrics(); $now->{queued_jobs} >= 1 && $now->{running_jobs} + $now->{queued_jobs} == 3 }), 'jobs run and wait';
    ok becomes(memory_bytes => sub { $_ > 1e7 }), 'and hold memory';

    kill 'KILL', $nginx->log =~ /start worker process (\d+)/g;
    ok Nginx::until_true(sub { 4 == (() = $nginx->log =~ /start worker process \d+/g) }), 'the workers are killed and replaced';
    is_deeply [ @{ metrics() }{qw(running_jobs queued_jobs background_jobs memory_bytes)} ], [ 0, 0, 0, 0 ], 'and their load is gone';
};

subtest 'it keeps counting across a reload' => sub {
    my $before = metrics()->{ requests(smoxy => 'converted') };
    $nginx->reload;
    Nginx::until_true(sub { 6 == (() = $nginx->log =~ /start worker process \d+/g) && 2 <= (() = $nginx->log =~ /\d: exit$/mg) });

    $nginx->get('/i/_/w:41/plain/ramp.png');
    ok becomes(requests(smoxy => 'converted'), sub { $_ == $before + 1 }), 'requests';
    ok becomes(memory_bytes => sub { $_ == 0 }), 'and a finished job holds no memory';
};

subtest 'mistakes' => sub {
    my $posted = Client::request($nginx->port, 'POST /metrics');
    is_deeply [ $posted->{status}, $posted->{headers}{allow} ], [ 405, 'GET, HEAD' ], 'another method';
    is $nginx->get('/closed')->{status}, 403, 'access rules apply';

    my %refused = ('sx_image_metrics on;' => qr/write "sx_image_metrics;"/, 'sx_image; sx_image_metrics;' => qr/a location without sx_image/);
    like +(Nginx->new(server => "location /m { $_ }")->check)[0], $refused{$_}, $_ for sort keys %refused;
};

subtest 'Prometheus' => sub {
    my $monitoring = "$Fixtures::PROJECT/nginx/monitoring";
    Fixtures::spew("$Fixtures::ROOT/metrics.txt", $nginx->get('/metrics')->{body});
    is Fixtures::shell('promtool check metrics <metrics.txt 2>&1'), '', 'promtool has no complaint';

    Fixtures::spew("$Fixtures::ROOT/prometheus.yml", <<"END");
global: {scrape_interval: 1s}
rule_files: [$monitoring/alerts.yml]
scrape_configs: [{job_name: nginx, static_configs: [{targets: ['127.0.0.1:@{[ $nginx->port ]}']}]}]
END
    my $prometheus = Daemon->start('exec prometheus --config.file=prometheus.yml --storage.tsdb.path=tsdb --web.listen-address=127.0.0.1:$PORT');
    my $query = sub ($text) {
        my $answer = Client::request($prometheus->port, 'GET /api/v1/query?query=' . $text =~ s/(\W)/sprintf '%%%02X', ord $1/ger);
        return $answer->{status} == 200 ? decode_json($answer->{body})->{data}{result} : undef;
    };
    ok Nginx::until_true(sub { @{ $query->('rate(sx_image_sent_bytes_total[1m])') // [] } }), 'it scrapes';
    is $query->('sx_image_sent_bytes_total')->[0]{value}[1], metrics()->{sent_bytes_total}, 'the same value';

    my @panels = map { $_->{expr} } map { @{ $_->{targets} } } @{ decode_json(Fixtures::slurp("$monitoring/grafana.json"))->{panels} };
    my @alerts = map { $_->{query} } @{ decode_json(Client::request($prometheus->port, 'GET /api/v1/rules')->{body})->{data}{groups}[0]{rules} };
    is scalar @alerts, 4, 'it has read the alert rules';
    ok @{ $query->(s/\$instance/.*/gr =~ s/\$__rate_interval/1m/gr =~ s/ > [\d.]+$//r) // [] }, "it has data for $_" for @panels, @alerts;
};

$nginx->stop(qr/signal 9|was locked by/);
done_testing;
