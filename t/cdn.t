# Real caches in front, as they come and with the examples: no client gets a format that it cannot show.
use v5.36;
use lib 't/lib';
use Test::More;

use Daemon;
use Nginx;
use People;

my $site = Nginx->new(http => <<'HTTP', server => 'expires 1y; access_log asked.log; location /patient/ { alias $ROOT/; sx_image_wait 30s; }')->start;
    types { image/jpeg jpg; }
    sx_image_cache_path images keys_zone=images:1m;
    sx_image_cache images;
    sx_image_effort low;
    sx_image_optimize on;
HTTP
my $port = $site->port;
Fixtures::spew("$Fixtures::ROOT/example.vcl", Fixtures::slurp('nginx/examples/varnish.vcl') =~ s/8080/$port/r);
my $example = Fixtures::slurp('nginx/examples/front-cache.conf') =~ s/8080/$port/r =~ s/listen 80/listen 127.0.0.1:\$PORT/r =~ s{/var/cache/nginx}{\$PREFIX}r;

sub varnish ($backend) { Daemon->start("exec varnishd -F -j none -T none -n \$PWD/varnish\$PORT -s malloc,8m -a 127.0.0.1:\$PORT $backend") }
my %fronts = (
    'Varnish' => varnish("-b 127.0.0.1:$port"),
    'Varnish with the example' => varnish('-f $PWD/example.vcl'),
    'proxy_cache' => Nginx->new(http => 'proxy_cache_path front keys_zone=front:1m;',
        server => "location / { proxy_pass http://127.0.0.1:$port; proxy_cache front; }")->start,
    'proxy_cache with the example' => Nginx->new(http => $example, server => '')->start,
);
my @clients = (
    [ avif => 'Accept: image/avif,image/webp,image/apng,*/*;q=0.8', 'Sec-Fetch-Dest: image' ],
    [ webp => 'Accept: image/webp,*/*', 'Sec-Fetch-Dest: image' ],
    [ jpeg => 'Accept: image/png,image/*;q=0.8' ],
    [ jpeg => 'Accept: text/html,image/avif,image/webp', 'Sec-Fetch-Dest: document' ],
    [ avif => 'Accept: image/avif,image/webp,*/*' ],
);

for my $name (sort keys %fronts) {
    my sub get ($path, @headers) { Client::request($fronts{$name}->port, "GET $path", @headers) }
    my sub formats () { map { Picture::format_of(get('/patient/ann.jpg', @$_[ 1 .. $#$_ ])->{body}) } @clients }
    my sub asked () { scalar(() = $site->file('asked.log') =~ /patient/g) }
    Nginx::until_true(sub { eval { get('/bob.jpg')->{status} == 200 } });

    my $before = asked();
    is_deeply [ formats(), formats() ], [ map { $_->[0] } @clients, @clients ], "$name: each client gets its format";

    # nginx logs a request only after it has answered it.
    my $variants = $name =~ /example/ ? 3 : 5;
    Nginx::until_true(sub { asked() - $before >= $variants });
    is asked() - $before, $variants, 'the second time from that cache';
}

Fixtures::shell('cp ann.jpg new.jpg');
my @waiting = values %fronts;
Client::request($_->port, 'GET /new.jpg', $clients[0][1]) for @waiting;
ok Nginx::until_true(sub { !grep { Picture::format_of(Client::request($_->port, 'GET /new.jpg', $clients[0][1])->{body}) ne 'avif' } @waiting }),
    'none of them keeps an original that only stood in';

$_->stop for $site, grep { $_->isa('Nginx') } values %fronts;
done_testing;
