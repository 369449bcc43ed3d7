# sx_image_effort, sx_image_progressive and automatic quality.
use v5.36;
use lib 't/lib';
use Test::More;

use Nginx;
use Picture;

Fixtures::shell(<<'END');
cp $SAMPLES/{coffee,astronaut,brick}.png .
convert -size 500x200 xc:white -font DejaVu-Sans -fill navy -annotate +9+20 "$(seq -s ' text ' 1000 1007; seq -s ' more ' 7)" text.png
END
my $nginx = Nginx->new(server => <<'END')->start;
    add_header X-Quality $sx_image_quality;
    location /low/ { sx_image; }
    location /high/ { sx_image; sx_image_effort high; }
    location /interlaced/ { sx_image; sx_image_progressive on; }
    location /fair/ { sx_image; sx_image_auto_quality 60; }
    location /fine/ { sx_image; sx_image_auto_quality 85; }
    location /twic/ { sx_image twicpics; sx_image_auto_quality 85; }
END
sub file ($path) { $nginx->get($path)->{body} }
sub quality ($path) { $nginx->get($path)->{headers}{'x-quality'} }
sub loss ($bytes) { Picture->new($bytes)->difference(Picture->new(file('/low/_/w:300/plain/coffee.png'))) }

for my $format (qw(jpg webp avif)) {
    my ($low, $high, $again) = map { file("/$_/_/w:300/f:$format/plain/coffee.png") } qw(low high high);
    cmp_ok length $high, '<', length $low, "$format: high effort takes fewer bytes";
    cmp_ok loss($high), '<', 1.25 * loss($low), 'for the same look';
    ok $high eq $again, 'and the same ones each time';
    my ($fair, $fine) = map { file("/$_/_/w:300/f:$format/plain/coffee.png") } qw(fair fine);
    ok length $fair < length $fine && loss($fair) > loss($fine), 'a higher score takes more bytes, and loses less';
}
my ($low, $high) = map { file("/$_/_/w:400/plain/text.png") } qw(low high);
ok length $high <= length $low && Picture->new($high)->difference(Picture->new($low)) == 0, 'a PNG keeps its pixels';
is_deeply [ map { file("/$_/_/w:300/f:jpg/plain/coffee.png") =~ /\A.{0,400}\xff\xc2/s ? 1 : 0 } qw(low high interlaced) ], [ 0, 1, 1 ], 'progressive JPEG';

isnt quality('/fine/_/f:jpg/plain/brick.png'), quality('/fine/_/f:jpg/plain/astronaut.png'), 'each image gets a quality of its own';
is quality('/fine/_/q:33/f:jpg/plain/coffee.png'), 33, 'unless the URL names one';
is quality('/fine/_/q:33/q:auto/f:jpg/plain/coffee.png'), quality('/fine/_/f:jpg/plain/coffee.png'), 'q:auto asks for it';
is quality('/twic/coffee.png?twic=v1/output=jpeg/quality-max=40'), 40, 'within quality-max';
cmp_ok length file('/fine/_/mb:9000/f:jpg/plain/coffee.png'), '<=', 9000, 'and within mb';
my $chosen = quality('/fair/_/w:1500/el:1/f:jpg/plain/coffee.png');
ok file('/fair/_/w:1500/el:1/f:jpg/plain/coffee.png') eq file("/low/_/w:1500/el:1/q:$chosen/f:jpg/plain/coffee.png"), '$sx_image_quality is the one that was used';
$nginx->stop;
done_testing;
