# What `make install` and `make dist` write, for the module that is under test.
use v5.36;
use lib 't/lib';
use JSON::PP 'decode_json';
use Test::More;

use Nginx;
use Picture;

my $built = $Nginx::MODULE;

sub serves ($module) {
    local $Nginx::MODULE = $module;
    my $nginx = Nginx->new(server => 'location /i/ { sx_image; }')->start;
    my $size = Picture->new($nginx->get('/i/_/w:40/plain/ramp.png')->{body})->size;

    $nginx->stop;
    return $size eq '40x30';
}

subtest 'install' => sub {
    my ($path) = Fixtures::shell("DESTDIR=\$PWD/staged $Fixtures::PROJECT/scripts/install $built") =~ /load_module (\S+);/;
    ok serves("$Fixtures::ROOT/staged$path"), 'the module is where the load_module line says';
};

subtest 'release files' => sub {
    Fixtures::shell("strip -o stripped.so $built; $Fixtures::PROJECT/scripts/dist stripped.so \$(rustc --print host-tuple) dist");
    like Fixtures::shell('cd dist; sha256sum --check SHA256SUMS'), qr/tar.gz: OK.*cdx.json: OK/s, 'have their checksums';

    Fixtures::shell('mkdir release; tar -xzf dist/*.tar.gz -C release --strip-components 1');
    ok serves("$Fixtures::ROOT/release/ngx_http_sx_image_module.so"), 'a module that works';
    like Fixtures::slurp("$Fixtures::ROOT/release/NOTICES.txt"), qr/libaom \d/, 'the licences';

    my $components = decode_json(Fixtures::shell('cat dist/*.cdx.json'))->{components};
    ok scalar(grep { $_->{name} eq 'libwebp-sys' } @$components), 'and a bill of materials';
};

done_testing;
