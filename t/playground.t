# The playground as `make run` serves it, in a real browser. Its screenshots are left in build/.
use v5.36;
use lib 't/lib';
use JSON::PP 'decode_json';
use Test::More;
use Time::HiRes 'sleep';

use Nginx;

Fixtures::shell('mkdir "my pictures"; cp ramp.jpg "my pictures/<b>a & b.jpg"');
my $port = Client::free_port();
my $pid = open my $run, '-|', qq(exec scripts/run $Nginx::MODULE $port '$Fixtures::ROOT/my pictures' 2>$Fixtures::ROOT/run.log) or die $!;
END { local $?; kill 'TERM', $pid and close $run; system 'rm', '-rf', "build/run-$port" }
my ($example) = (<$run> . <$run>) =~ m{An image: +http://[^/]+(\S+)};
for (1 .. 1000) { last if eval { Client::request($port, 'GET /') }; sleep 0.01 }
is Client::request($port, "GET $example")->{status}, 200, 'the URL that it prints works';

my $seen = decode_json(Fixtures::shell("node $Fixtures::PROJECT/t/lib/playground.js http://127.0.0.1:$port/ $Fixtures::PROJECT/build"));
is $seen->{picture}, '<b>a & b.jpg', 'a name stays text';
for my $dialect (qw(smoxy thumbor twicpics cloudflare imgix)) {
    my $shown = $seen->{$dialect};
    is_deeply [ @$shown{qw(size crop_left)} ], [ '150x150', '25%' ], "$dialect: a click on the right moves the crop there";
    like $shown->{facts}, qr/150 . 150 . webp . [\d.]+ KB . (\d+ ms|cached) . [\d.]+ KB saved/, "$dialect: bytes, time and savings are shown";
    my $hosted = 'location /imgix/ { sx_image imgix; } location /cdn-cgi/image/ { sx_image cloudflare; }';
    my $nginx = Nginx->new(server => "sx_image_effort high; $Nginx::LOCATIONS $hosted $shown->{rule}")->start;
    is $nginx->get('/thumb/ramp.jpg')->{body}, Client::request($port, 'GET ' . $shown->{url} =~ s{^http://[^/]+}{}r)->{body},
        "$dialect: the rule gives the picture of the URL";
    $nginx->stop;
}
like "@{ $seen->{automatic} }{qw(quality url)}", qr{^auto: \d+ .*/low/twic/.*quality=auto}, 'the effort and an automatic quality can be chosen';
is $seen->{copied}, $seen->{automatic}{url}, 'the URL can be copied';
like $seen->{error}, qr/^400: result: .* sx_image_max_result_pixels/, "an error's text is shown";
like $seen->{totals}, qr/^\d+ requests . [\d.]+ MB saved \([1-9]\d%\) . [1-9]\d% from the cache$/, 'the savings and the hit rate are live';
is $seen->{overflow}, 0, 'it fits a narrow screen';
is_deeply $seen->{problems}, [], 'no script fails, and no request leaves the server';
done_testing;
