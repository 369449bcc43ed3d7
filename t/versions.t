# What only newer versions of nginx have. `make test-nginx` runs these.
use v5.36;
use lib 't/lib';
use Test::More;

use Nginx;
use Origin;
use Picture;

my $origin = Origin->start;
my $address = $origin->address;
sub size ($answer) { $answer->{status} == 200 ? Picture->new($answer->{body})->size : $answer->{status} }

subtest 'HTTP/3' => sub {
    plan skip_all => 'this nginx has no HTTP/3' if !Nginx::has_module('http_v3');
    Fixtures::shell('openssl req -x509 -newkey rsa:2048 -nodes -keyout tls.key -out tls.crt -subj /CN=localhost');
    my $nginx = Nginx->new(http => 'log_format ends "$status $uri";', server => <<"END")->start;
        listen 127.0.0.1:\$PORT quic;
        ssl_certificate \$ROOT/tls.crt;
        ssl_certificate_key \$ROOT/tls.key;
        access_log ends.log ends;
        location /thumbor/ { sx_image thumbor; sx_image_jobs 1; sx_image_timeout 10m; }
        location /origin/ { proxy_pass http://$address; proxy_read_timeout 10m; }
END
    my sub over_http3 (@paths) { split ' ', Fixtures::shell(join ' ', 'http3', $nginx->port, map { "'$_'" } @paths) }
    my sub over_http1 ($path) { my $answer = $nginx->get($path); "$answer->{status}/" . length $answer->{body} }

    my @paths = map { "/thumbor/unsafe/40x0/$_" } qw(ramp.jpg origin/chunked/ramp.png origin/cut/ramp.jpg none.jpg);
    is_deeply [ over_http3(@paths) ], [ map { over_http1($_) } @paths ], 'gets the same answers';

    # It would keep the only job slot for minutes.
    my $endless = '/thumbor/unsafe/3500x3500/filters:' . 'sharpen(1,9,1):' x 200 . '/ramp.png';
    is_deeply [ over_http3("!$endless", $paths[0]) ], [ 'cancelled', over_http1($paths[0]) ], 'a cancelled stream stops its job';
    like $nginx->file('ends.log'), qr{^499 /thumbor/unsafe/3500x3500}m, 'and is logged as one that the client closed';

    over_http3('!/thumbor/unsafe/40x0/origin/silent/ramp.png', $paths[0]);
    ok Nginx::until_true(sub { $nginx->file('ends.log') =~ /^499 .*silent/m }), 'so is one that waits for its origin';
    $nginx->stop;
};

subtest 'early hints' => sub {
    plan skip_all => 'they came with 1.29.0' if !Nginx::is_at_least('1.29.0');
    my $nginx = Nginx->new(server => <<"END")->start;
        early_hints 1;
        location /_sx/img/ { sx_image; }
        location /origin/ { proxy_pass http://$address; proxy_http_version 1.1; }
END
    my $answer = $nginx->get('/_sx/img/_/w:40/plain/origin/hinted/ramp.png');
    is_deeply [ size($answer), $answer->{headers}{link} ], [ '40x30', undef ], "a source's are neither sent on nor taken for its answer";
    $nginx->stop;
};

subtest 'proxy_http_version 2' => sub {
    plan skip_all => 'it came with 1.29.4' if !Nginx::is_at_least('1.29.4');
    Fixtures::shell('mkdir one two; cp ramp.png one/a.png; convert ramp.png -rotate 90 two/a.png');
    my $store = Nginx->new(server => 'http2 on; location / { alias $ROOT/$host/; expires 1h; }')->start;
    my $nginx = Nginx->new(http => 'sx_image_cache_path images keys_zone=images:1m;', server => <<"END")->start;
        location /_sx/img/ { sx_image; sx_image_cache images; add_header X-Cache \$sx_image_cache_status; }
        location /h2/ { proxy_pass http://127.0.0.1:@{[ $store->port ]}/; proxy_http_version 2; proxy_set_header Host \$http_x_site; }
END
    my @answers = map { $nginx->get('/_sx/img/_/w:40/plain/h2/a.png', "X-Site: $_") } qw(one two one two);
    is_deeply [ map { size($_) . " $_->{headers}{'x-cache'}" } @answers ], [ '40x30 MISS', '40x53 MISS', '40x30 HIT', '40x53 HIT' ],
        'each host has its own image, from the origin and from the cache';
    is size($nginx->get('/_sx/img/_/w:40/plain/h2/none.png', 'X-Site: one')), 404, 'and each path';
    $_->stop for $nginx, $store;
};

subtest 'client_body_early_read' => sub {
    plan skip_all => 'it came with 1.31.5' if !Nginx::is_at_least('1.31.5');
    my $nginx = Nginx->new(server => <<"END")->start;
        client_body_early_read 1;
        location /_sx/img/ { sx_image; }
        location /origin/ { proxy_pass http://$address; }
END
    $origin->requests;
    my $url = 'http://127.0.0.1:' . $nginx->port . '/_sx/img/_/w:40/plain/origin/plain/ramp.png';
    is Fixtures::shell("curl -s --noproxy '*' -X GET -d secret -w '%{http_code}/%{num_connects} ' -o first $url -o second $url"),
        '200/1 200/0 ', 'a body that was read early keeps the connection alive';
    unlike join('', $origin->requests), qr/Content-Length|secret/i, 'and does not reach the origin';
    $nginx->stop;
};

done_testing;
