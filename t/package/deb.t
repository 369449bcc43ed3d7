# The Debian package, unpacked outside the checkout: its own load_module line serves images, as `make deb` has built it.
use v5.36;
use lib 't/lib';
use Test::More;

use Nginx;
use Picture;

my ($package) = sort { -M $a <=> -M $b } glob "$Fixtures::PROJECT/build/libnginx-mod-http-sx-image_*.deb";
Fixtures::shell("dpkg-deb --extract $package unpacked; cp /usr/share/backgrounds/mate/nature/Dune.jpg .");
my $root = "$Fixtures::ROOT/unpacked";

my ($module) = Fixtures::shell("cat $root/usr/share/nginx/modules-available/*.conf") =~ /^load_module (\S+);/m;
$Nginx::MODULE = "$root/usr/lib/nginx/$module";
cmp_ok -s $Nginx::MODULE, '<', 25 << 20, 'the module is stripped and small';
like Fixtures::shell("dpkg-deb --field $package Depends"), qr/nginx-abi-/, "it depends on nginx's ABI";
like Fixtures::shell("cat $root/usr/share/doc/*/copyright"), qr/libaom \d.*Shiqi Yu/s, 'and has the licences';

my $nginx = Nginx->new(server => 'sx_image_optimize on; location /_sx/img/ { sx_image; } types { image/jpeg jpg; }')->start;
is +Picture->new($nginx->get('/_sx/img/_/rs:fill:400:150/plain/Dune.jpg')->{body})->size, '400x150', 'it resizes';

my $optimised = $nginx->get('/Dune.jpg', 'Accept: image/webp,image/*')->{body};
is Picture::format_of($optimised), 'webp', 'and optimises';
cmp_ok length $optimised, '<', -s "$Fixtures::ROOT/Dune.jpg", 'to fewer bytes';

$nginx->stop;
done_testing;
