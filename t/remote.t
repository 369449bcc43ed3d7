# Remote sources: redirects, wildcards and any host. Every name and address here is our own, on loopback.
use v5.36;
use lib 't/lib';
use Digest::SHA 'hmac_sha256';
use MIME::Base64 'encode_base64url';
use Test::More;

use Mocks;
use Nginx;
use Origin;
use Picture;

Fixtures::shell(<<'END');
cp ramp.png 'a%2Cb.png'
openssl req -x509 -newkey rsa:2048 -nodes -keyout tls.key -out tls.crt -subj /CN=good.test -addext subjectAltName=DNS:good.test
END
my ($origin, $tls_port) = (Origin->start, Client::free_port());
my $dns = Mocks::dns((map { $_ => '127.0.0.1' } qw(good.test other.test a.cdn.test backend)), 'unlisted.test' => '127.0.0.2');
my %here = (ORIGIN => $origin->address, DNS => $dns->address, TLS => $tls_port, OPORT => $origin->{port});
my ($http, $server) = map { s/\$(ORIGIN|DNS|TLS|OPORT)\b/$here{$1}/gr } <<'HTTP', <<'END';
    upstream backend { server 127.0.0.1:$PORT; }
    server { listen 127.0.0.1:$TLS ssl; ssl_certificate $ROOT/tls.crt; ssl_certificate_key $ROOT/tls.key; root $ROOT; }
HTTP
    resolver $DNS;
    sx_image_key 00;
    sx_image_redirects 2;
    sx_image_pass_headers Cookie;
    location /listed/ {
        sx_image;
        sx_image_origin http://one.test/ /origin/;
        sx_image_origin http://two.test/ /second/;
        sx_image_origin http://closed.test/ /closed/;
        sx_image_origin http://*.cdn.test:$OPORT/ /wildcard/;
    }
    location /any/ { sx_image; sx_image_origin * /remote/ allow=127.0.0.1; }
    location /public/ { sx_image; sx_image_origin * /remote/; }
    location /careless/ { sx_image; sx_image_origin * /unverified/; }
    location /thumbor/ { sx_image thumbor; sx_image_key off; sx_image_origin https://www.one.test/ /origin/; }
    location /origin/ { proxy_pass http://$ORIGIN/; }
    location /second/ { proxy_pass http://$ORIGIN/; }
    location /closed/ { deny all; }
    location /wildcard/ { internal; proxy_pass $sx_image_origin_url; proxy_set_header X-Host $sx_image_origin_host; }
    location /unverified/ { internal; proxy_pass $sx_image_origin_url; }
    location /remote/ { internal; proxy_pass $sx_image_origin_url; proxy_ssl_verify on; proxy_ssl_trusted_certificate $ROOT/tls.crt; }
END
plan skip_all => 'this nginx has no TLS' if !Nginx::has_module('http_ssl');
my $nginx = Nginx->new(http => $http, server => $server)->start;
sub size ($answer) { $answer->{status} == 200 ? Picture->new($answer->{body})->size : "$answer->{status} $answer->{body}" }

sub fetch ($location, $url, @headers) {
    my $path = '/w:40/' . encode_base64url($url);
    return size($nginx->get("/$location/" . encode_base64url(hmac_sha256($path, "\0")) . $path, @headers));
}

subtest 'redirects' => sub {
    my $moved = 'http://one.test/moved/ramp.png?';
    is fetch(listed => $moved . $_), '40x30', "to $_" for '/plain/ramp.png', '../plain/ramp.png', '//two.test/plain/ramp.png', "http://$here{ORIGIN}/plain/ramp.png";
    is fetch(listed => 'origin/moved/ramp.png?../plain/ramp.png'), '40x30', 'of a local source';
    like fetch(listed => "${moved}http://three.test/a.png"), qr/^403.*no sx_image_origin/, 'not to an unlisted host';
    like fetch(listed => "${moved}http://closed.test/ramp.png"), qr/^403.*forbidden/, 'nor past access rules';
    like fetch(listed => "${moved}local:///ramp.png"), qr/^403/, 'nor to a local file';
    like fetch(listed => $moved x 3 . '/plain/ramp.png'), qr/^502.*sx_image_redirects/, 'nor for ever';
    $origin->requests;
    fetch(listed => "${moved}http://two.test/plain/ramp.png", 'Cookie: a=b');
    is_deeply [ map { /^Cookie/m ? 1 : 0 } $origin->requests ], [ 1, 0 ], 'credentials stay with the first host';
};

subtest 'a wildcard' => sub {
    is fetch(listed => "http://a.cdn.test:$here{OPORT}/plain/ramp.png?v=1"), '40x30';
    like +($origin->requests)[0], qr{^GET /plain/ramp.png\?v=1 .*^X-Host: a.cdn.test:}ms, 'gives the URL and the host';
    like fetch(listed => "http://$_:$here{OPORT}/plain/ramp.png"), qr/^403/, "does not cover $_" for qw(cdn.test acdn.test good.test@a.cdn.test good.test\.cdn.test);
};

subtest 'any host' => sub {
    my $file = ":$here{OPORT}/plain/ramp.png";
    is fetch(any => "http://good.test$file", 'Cookie: a=b'), '40x30', 'is fetched from an allowed address';
    unlike +($origin->requests)[0], qr/^Cookie/m, 'with no credentials';
    like fetch(public => "http://$_$file"), qr/^403.*not public/, "$_ is refused" for qw(good.test 127.0.0.1 [::ffff:127.0.0.1]);
    like fetch(any => "http://unlisted.test$file"), qr/^403.*not public/, 'so is one beside the allowed one';
    is scalar(my @none = $origin->requests), 0, 'before any connection';
    like fetch(any => "http://good.test:$here{OPORT}/moved/ramp.png?http://unlisted.test$file"), qr/^403.*not public/, 'and after a redirect';
    like fetch(any => "http://nobody.test$file"), qr/^502.*could not be resolved/;
    is fetch(any => "http://backend$file"), '40x30', 'a name goes to its address, and not to an upstream block';
    is fetch(any => "https://good.test:$tls_port/ramp.png"), '40x30', 'TLS works';
    like fetch(any => "https://other.test:$tls_port/ramp.png"), qr/^502/, 'and is verified';
    like fetch(careless => "https://good.test:$tls_port/ramp.png"), qr/^500.*proxy_ssl_verify on/, 'or is not used';
};

subtest "thumbor's names" => sub {
    is size($nginx->get("/thumbor/unsafe/40x0/$_")), '40x30', $_ for 'www.one.test/plain/ramp.png', 'a%2Cb.png', 'a%252Cb.png';
};
$nginx->stop;
done_testing;
