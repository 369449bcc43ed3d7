# nginx/examples/s3.conf against a real S3 server, which checks signatures.
use v5.36;
use lib 't/lib';
use MIME::Base64 'encode_base64url';
use Test::More;

use Daemon;
use Nginx;
use People;

my $weed = "$Fixtures::PROJECT/build/conda/bin/weed";
plan skip_all => 'SeaweedFS is installed only where there is micromamba' if !-x $weed;

Fixtures::shell(<<'END');
mkdir store
echo '{"identities": [{"name": "site", "credentials": [{"accessKey": "KEY", "secretKey": "SECRET"}], "actions": ["Admin", "Read", "Write"]}]}' > s3.json
printf '[default]\naws_access_key_id = KEY\naws_secret_access_key = SECRET\n' > aws-credentials
END
my $ports = join ' ', map { "-$_=" . Client::free_port() } 's3.port.grpc', map { ("$_.port", "$_.port.grpc") } qw(master volume filer);
my $store = Daemon->start("exec $weed server -dir=store -ip=127.0.0.1 -ip.bind=127.0.0.1 -master.volumeSizeLimitMB=8 -master.telemetry=false -s3.port.iceberg=0 "
    . "$ports -s3 -s3.port=\$PORT -s3.config=s3.json");

sub s3 ($calls) {
    Fixtures::shell(<<"END");
python3 - <<'PYTHON'
import botocore.session
s3 = botocore.session.Session().create_client("s3", "eu-west-1", endpoint_url="http://@{[ $store->address ]}", aws_access_key_id="KEY", aws_secret_access_key="SECRET")
def put(key, name): s3.put_object(Bucket="images", Key=key, Body=open(name, "rb").read(), CacheControl="max-age=0")
$calls
PYTHON
END
}
s3('s3.create_bucket(Bucket="images"); put("ann/me.jpg", "ann.jpg"); put("bob/me.jpg", "bob.jpg"); put("a+b é.jpg", "guest.jpg")');

sub start (%here) {
    %here = ('listen 80;' => 'listen 127.0.0.1:$PORT; root $ROOT; add_header X-Cache $sx_image_cache_status; add_header X-Time $sx_image_time;',
        '/var/cache/nginx' => '$PREFIX', '/etc/nginx' => '$ROOT', 'proxy_pass https' => 'proxy_pass http',
        'https://images.s3.eu-west-1.amazonaws.com/' => 'http://' . $store->address . '/images/', %here);
    my $text = Fixtures::slurp('nginx/examples/s3.conf');
    $text =~ s/\Q$_\E/$here{$_}/g for sort keys %here;
    return Nginx->new(http => $text, server => '')->start;
}
my $nginx = start('location ^~ /s3/' => <<'END' . 'location ^~ /s3/');
    location /mine/ { auth_basic staff; auth_basic_user_file $ROOT/users; sx_image; sx_image_source /s3/$remote_user/; sx_image_cache images; }
END

sub state_of ($path, @headers) {
    my $answer = $nginx->get($path, @headers);
    return join ' ', People::shown($answer), $answer->{headers}{'x-cache'} // (), $answer->{headers}{'x-time'} ? 'job' : ();
}
sub mine ($user) { state_of('/mine/_/w:40/plain/me.jpg', People::login($user)) }

is_deeply [ map { mine($_) } qw(ann bob ann bob) ], [ 'ann MISS job', 'bob MISS job', 'ann REVALIDATED', 'bob REVALIDATED' ],
    'each user sees their own, and a second request costs no job';
is state_of('/_sx/img/_/w:40/' . encode_base64url('s3://images/a+b%20%C3%A9.jpg')), 'guest MISS job', 'a key with escapes is signed rightly';

s3('put("ann/me.jpg", "guest.jpg"); s3.delete_object(Bucket="images", Key="bob/me.jpg")');
is_deeply [ map { mine($_) } qw(ann bob) ], [ 'guest EXPIRED job', 404 ], 'a replaced and a deleted object show at once';
$nginx->stop;

$nginx = start('credentials=$ROOT/aws-credentials' => 'key=KEY secret=WRONG',
    'sx_image;' => 'sx_image; sx_image_fallback /guest.jpg;');
is state_of('/_sx/img/_/w:40/plain/ann/me.jpg'), 403, 'a wrong secret is not taken for a missing key';
like $nginx->log, qr/403 SignatureDoesNotMatch/, "and the store's code is logged";
$nginx->stop;

done_testing;
