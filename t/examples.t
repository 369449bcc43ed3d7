# The configurations in nginx/examples, with only their addresses and folders changed.
use v5.36;
use lib 't/lib';
use Digest::SHA qw(hmac_sha1 hmac_sha256);
use List::Util 'uniq';
use MIME::Base64 'encode_base64url';
use Test::More;

use App;
use Mocks;
use Nginx;
use Origin;
use Picture;

Fixtures::shell(q(mkdir private; cp ramp.jpg private/a.jpg; cp ramp.jpg 'a b.jpg'; echo 'user:{PLAIN}secret' > users));
Fixtures::shell(<<'END');
cp ramp.png fallback.png; cp ramp.jpg 'a+b %41 é.jpg'
printf '[default]\naws_access_key_id = KEY\naws_secret_access_key = SECRET\naws_session_token = TOKEN\n' > aws-credentials
END
my $has_tls = Nginx::has_module('http_ssl');

sub start_example ($name, %here) {
    %here = ('/var/www/html' => '$ROOT', '/var/cache/nginx' => '$PREFIX', '/run/' => '$PREFIX/', '/etc/nginx' => '$ROOT', %here);
    my $text = Fixtures::slurp("nginx/examples/$name.conf") =~ s/listen \d+;/listen 127.0.0.1:\$PORT;/r;
    $text =~ s/^ *proxy_ssl_.*//mg if !$has_tls;
    $text =~ s/\Q$_\E/$here{$_}/g for sort keys %here;
    return Nginx->new(http => $text, server => '')->start;
}
sub size ($answer) { $answer->{status} == 200 ? Picture->new($answer->{body})->size : $answer->{status} }

subtest 'a cache of results' => sub {
    my $origin = Origin->start;
    my $nginx = start_example('cache', '127.0.0.1:9000' => $origin->address);

    my @crowd = map { Client::send_request($nginx->port, 'GET /_sx/img/_/w:100/plain/remote/slow/ramp.jpg') } 1 .. 100;
    my @answers = map { Client::read_response($_) } @crowd;
    is_deeply [ map { size({ status => 200, body => $_ }) } uniq map { $_->{body} } @answers ], ['100x75'], 'a crowd gets one picture';
    is scalar(grep { $_->{headers}{'x-cache'} eq 'MISS' } @answers), 1, 'which is made once';
    is scalar(my @fetches = $origin->requests), 1, 'from one fetch';

    my @clients = ([ 'image/webp,*/*', 'webp', 'MISS' ], [ '*/*', 'jpeg', 'MISS' ], [ 'image/webp;q=0', 'jpeg', 'HIT' ],
        [ 'image/apng,image/webp', 'webp', 'HIT' ], [ 'image/avif,image/webp', 'avif', 'MISS' ]);
    for (@clients) {
        my $answer = $nginx->get('/_sx/img/_/w:100/plain/ramp.jpg', "Accept: $_->[0]");
        is_deeply [ Picture::format_of($answer->{body}), @{ $answer->{headers} }{qw(x-cache vary)} ], [ @$_[ 1, 2 ], 'Accept' ], "Accept: $_->[0]";
    }

    my $protected = '/_sx/img/_/w:100/plain/private/a.jpg';
    is size($nginx->get($protected, 'Authorization: Basic dXNlcjpzZWNyZXQ=')), '100x75', 'a protected picture is served';
    is size($nginx->get($protected)), 401, 'and not shared';

    my $brief = '/_sx/img/_/w:100/plain/remote/brief/ramp.jpg';
    $nginx->get($brief);
    $origin->requests;
    undef $origin;
    sleep 3;
    my $stale = $nginx->get($brief);
    is_deeply [ size($stale), $stale->{headers}{'x-cache'} ], [ '100x75', 'STALE' ], 'a stale result is served while the origin is down';
    $nginx->stop;
};

subtest 'several machines' => sub {
    my @nodes = map { start_example('cluster-node') } 1, 2;
    my $front = start_example('cluster-front', map { ("192.0.2.$_:8080" => '127.0.0.1:' . $nodes[ $_ - 1 ]->port) } 1, 2);
    my sub begin ($width) { Client::send_request($front->port, "GET /_sx/img/_/w:$width/plain/ramp.png") }
    my sub round () { map { Client::read_response($_) } map { begin($_) } 1 .. 24 }
    my sub nodes_of (@answers) { map { $_->{headers}{'x-node'} } @answers }

    my @first = round();
    is scalar(uniq nodes_of(@first)), 2, 'both nodes get requests';
    is_deeply [ nodes_of(round()) ], [ nodes_of(@first) ], 'and a URL keeps its node';
    my @in_flight = map { begin($_) } 501 .. 524;
    undef $nodes[0];
    my @answers = ((map { Client::read_response($_) } @in_flight), round());
    is scalar(grep { $_->{status} == 200 && length $_->{body} == $_->{headers}{'content-length'} } @answers), 48,
        'no request fails when one is stopped';
    $_->stop for $front, $nodes[1];
};

subtest 'Next.js' => sub {
    my $origin = Origin->start;
    my $remote = 'http://' . $origin->address;
    my %here = ('127.0.0.1:3000' => $origin->address, 'https://assets.example.com/account123/' => "$remote/plain/");
    my $nginx = start_example('next', %here);
    my sub image ($url, $q = 75, $path = '/_next/image') { size($nginx->get("$path?w=64&q=$q&url=" . $url =~ s/(\W)/sprintf '%%%02X', ord $1/ger)) }

    is image('/plain/ramp.jpg'), '64x48', 'a local image';
    is image('/plain/ramp.jpg', 75, '/_next/image/'), '64x48', 'trailingSlash';
    is image('/plain/ramp.jpg', 76), 400, 'qualities';
    is image('/plain/ramp.jpg?v=1'), 400, 'localPatterns';
    is image("$remote/plain/ramp.jpg"), '64x48', 'remotePatterns';
    is image("$remote/cached/ramp.jpg"), 400, 'with their pathname';
    is image("$remote/plain/ramp.jpg?v=1"), 403, 'and their search';
    $nginx->stop;

    $nginx = start_example('next', %here, '~ ^/_next' => '~ ^/docs/_next', '/** search=' => '/mov*/**');
    is image('/plain/ramp.jpg', 75, '/docs/_next/image'), 400, 'a pathname of localPatterns';
    is image('/moved/ramp.jpg?' x 3 . '/plain/ramp.jpg', 75, '/docs/_next/image'), '64x48', 'basePath, and three redirects';
    is image('/moved/ramp.jpg?' x 4 . '/plain/ramp.jpg', 75, '/docs/_next/image'), 502, 'but not four';
    $origin->requests;
    $nginx->stop;
};

subtest 'a remote origin' => sub {
    my $origin = Origin->start;
    my $nginx = start_example('remote-origin', '127.0.0.1:9000' => $origin->address, 'sx_bucket/pictures/' => 'sx_bucket/plain/');
    is size($nginx->get('/_sx/img/_/w:100/plain/a%20b.jpg', 'Cookie: a=b')), '100x75', 'a source comes from the bucket';
    is size($nginx->get('/_sx/img/_/w:200/plain/https://pictures.example.com/a%20b.jpg%3Facl')), '200x150', 'by either name';
    is_deeply [ map { /^GET (\S+)/ } $origin->requests ], ['/plain/a%20b.jpg'], 'and is fetched once';
    is size($nginx->get('/_sx/img/_/w:100/plain/https://pictures.example.com/ramp.jpg%3FX-Amz-Signature=1')), '100x75', 'a presigned URL';
    is_deeply [ $origin->paths ], ['/plain/ramp.jpg?X-Amz-Signature=1'], 'keeps its query';
    is size($nginx->get($_)), 404, "$_ is not found" for '/bucket/ramp.jpg', '/_sx/img/_/w:9/plain/none.jpg';
    $nginx->stop;
};

subtest 'fixed sizes' => sub {
    my $nginx = start_example('fixed-sizes');
    my %expected = (
        '/img/thumb/ramp.jpg' => '200x200', '/img/card/a%20b.jpg' => '640x480', '/img/hero/ramp.jpg' => '800x600',
        map { $_ => 404 } qw(/img/huge/ramp.jpg /img/card/ramp.jpg@tiff /img/card/w:9/plain/ramp.jpg /_sx/img/_/w:9/plain/ramp.jpg
            /originals/ramp.jpg /ramp.jpg),
    );
    is size($nginx->get($_)), $expected{$_}, $_ for sort keys %expected;
    $nginx->stop;
};

subtest 'a private bucket' => sub {
    my $store = Mocks::s3();
    my $dns = Mocks::dns('store.test' => '127.0.0.1');
    my %here = ('127.0.0.53' => $dns->address, 'proxy_pass https' => 'proxy_pass http',
        'https://images.s3.eu-west-1.amazonaws.com/' => "http://store.test:$store->{port}/images/");
    my $nginx = start_example('s3', %here);
    is size($nginx->get("/_sx/img/_/w:100/$_")), '100x75', $_
        for 'plain/ramp.jpg', 'plain/s3://images/a%2520b.jpg', encode_base64url('s3://images/a+b%20%2541%20%C3%A9.jpg'), 'plain/a+b%20%2541%20%C3%A9.jpg';
    is size($nginx->get('/_sx/img/_/w:100/plain/s3://images/none.jpg')), 404, 'a missing key';
    is size($nginx->get('/_sx/img/_/w:100/plain/s3://other/ramp.jpg')), 403, 'another bucket';
    unlike $nginx->log, qr/SECRET|TOKEN/, 'no secret is logged';
    $nginx->stop;

    my $app = App->start;
    $nginx = start_example('s3', %here, 'https://images.s3.eu-west-1.amazonaws.com/' => 'http://' . $app->address . '/images/', 'sx_image;' => 'sx_image; sx_image_fallback /fallback.png status=200;',
        'sendfile on;' => 'root $ROOT;');
    my sub asked_for ($source) { $nginx->get('/_sx/img/_/w:100/' . encode_base64url($source)); ($app->requests)[0] }
    $app->answers(file => 'ramp.jpg', headers => [ 'Cache-Control: max-age=0', 'ETag: "one"' ]);
    like asked_for('s3://images/a//b.jpg?acl&versionId=7&x=1'), qr{^GET /images/a//b.jpg\?versionId=7 }, 'a key keeps its slashes, and of a query only versionId is signed';
    like asked_for('s3://images/a//b.jpg?versionId=7'), qr/^If-None-Match: "one"/m, 'it is revalidated';
    $app->answers(status => 403, body => '<?xml version="1.0"?><Error><Code>AccessDenied</Code></Error>');
    is $nginx->get('/_sx/img/_/w:100/plain/none.jpg')->{headers}{'fallback-image'}, 1, "S3's 403 for a missing key gets the fallback";
    like $nginx->log, qr/403 AccessDenied/, 'and its code is logged';
    $nginx->stop;

    $nginx = start_example('s3', %here, 'credentials=$ROOT/aws-credentials' => 'key=KEY secret=WRONG');
    is size($nginx->get('/_sx/img/_/w:100/plain/ramp.jpg')), 403, 'the store refuses a wrong secret';
    $nginx->stop;
};

sub imgproxy_signed ($path) { '/' . encode_base64url(hmac_sha256("salt$path", 'key')) . $path }

subtest 'hosts by name' => sub {
    my ($origin, $dns) = (Origin->start, Mocks::dns('www.example.com' => '127.0.0.1'));
    my $site = "http://www.example.com:$origin->{port}";
    my %here = ('127.0.0.53' => $dns->address, 'https://*.example.com/' => "http://*.example.com:$origin->{port}/");

    my $nginx = start_example('imgproxy', %here);
    is $nginx->get('/health')->{status}, 200, 'imgproxy: the health check';
    for ('local:///ramp.jpg', "$site/moved/ramp.jpg%3F/plain/ramp.jpg", "$site/500/ramp.jpg") {
        my $answer = $nginx->get(imgproxy_signed("/pr:thumb/plain/$_"), 'Accept: image/webp');
        is_deeply [ size($answer), @{ $answer->{headers} }{qw(content-type fallback-image)} ], [ '200x200', 'image/webp', /500\/r/ ? 1 : undef ], $_;
    }
    is $nginx->get(imgproxy_signed('/w:9/plain/ramp.jpg'))->{headers}{'cache-control'}, 'max-age=31536000', 'is cached for a year';
    is size($nginx->get('/insecure/w:9/plain/ramp.jpg')), 403, 'and needs a signature';
    $nginx->stop;

    $nginx = start_example('thumbor', %here);
    is $nginx->get('/healthcheck')->{body}, 'WORKING', 'thumbor: the health check';
    for ('30x20/ramp.jpg', "30x20/smart/$site/plain/ramp.jpg") {
        my $answer = $nginx->get('/' . encode_base64url(hmac_sha1($_, 'MY_SECURE_KEY')) . "=/$_");
        is_deeply [ size($answer), $answer->{headers}{'cache-control'} ], [ '30x20', 'max-age=86400' ], $_;
    }
    is size($nginx->get('/unsafe/30x20/ramp.jpg')), 403, 'and needs a signature';
    $nginx->stop;

    $nginx = start_example('any-host', %here, '* /remote/;' => '* /remote/ allow=127.0.0.1;');
    is size($nginx->get('/_sx/img' . imgproxy_signed("/w:40/plain/$site/plain/ramp.jpg"))), '40x30', 'any host';

    my $app = App->start;
    $app->answers(file => 'ramp.jpg', headers => ['X-Accel-Redirect: /remote/elsewhere']);
    is size($nginx->get('/_sx/img' . imgproxy_signed("/w:40/plain/http://www.example.com:$app->{port}/a.jpg"))), '40x30', 'whose X-Accel-Redirect is ignored';
    $nginx->stop;
};

subtest 'a site that does not change' => sub {
    my $origin = Origin->start;
    my %urls = (optimize => '/ramp.jpg', next => '/_next/image?url=%2Fplain%2Framp.jpg&w=640&q=75', nuxt => '/_ipx/w_640&f_auto/plain/ramp.jpg');
    for my $name (sort keys %urls) {
        my $nginx = start_example($name, '127.0.0.1:3000' => $origin->address, 'sendfile on;' => 'types { image/jpeg jpg; }');
        my $answer;
        Nginx::until_true(sub { ($answer = $nginx->get($urls{$name}, 'Accept: image/webp'))->{headers}{'content-type'} ne 'image/jpeg' });
        is_deeply [ size($answer), Picture::format_of($answer->{body}) ], [ $name eq 'optimize' ? '800x600' : '640x480', 'webp' ], $name;
        $nginx->stop;
    }
};

done_testing;
