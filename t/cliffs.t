# Sizes, contents and settings at which an encoder could go wrong.
use v5.36;
use lib 't/lib';
use List::Util 'max';
use Test::More;

use Nginx;
use Picture;

Fixtures::shell(<<'END');
cp $SAMPLES/{coffee,astronaut,chelsea}.png .
python3 - <<'PYTHON'
import random, numpy
from PIL import Image, ImageDraw, ImageEnhance, ImageFont
font, rng = ImageFont.truetype("DejaVuSansMono.ttf", 14), random.Random(1)
photo = Image.open("coffee.png").convert("RGB")

def written(page, colours, step):
    for top in range(0, page.height, step):
        for left in range(0, page.width, 60):
            ImageDraw.Draw(page).text((left, top), "".join(rng.choices("abcdefgh", k=6)), rng.choice(colours), font)
    return page

written(photo.resize((2800, 2000)), ["red"], 90).save("poster.jpg", quality=97, subsampling=0)
written(Image.new("RGB", (1600, 900), "white"), ["red", "blue", "green"], 16).save("code.png")
written(Image.new("RGB", (500, 400), "white"), ["black"], 900).save("slide.png")
photo.resize((3600, 2400)).save("huge.jpg")

y, x = numpy.mgrid[0:300, 0:400]
night = (8 + x / 12 + y / 20)[..., None] + (0, 2, 9) + numpy.random.default_rng(1).normal(0, 2.5, (300, 400, 1))
Image.fromarray(night.clip(0, 255).astype("u1")).save("night.png")

small = photo.resize((150, 100))
first, *rest = (ImageEnhance.Brightness(small).enhance(1 - step / 90) for step in range(30))
first.save("fade.png", save_all=True, append_images=rest, duration=50)
first, *rest = frames = [photo.copy() for _ in range(12)]
for step, frame in enumerate(frames):
    frame.paste(photo.crop((200 + 4 * step, 100, 260 + 4 * step, 160)), (20, 20))
first.save("cinemagraph.png", save_all=True, append_images=rest, duration=50)
PYTHON
END
my $nginx = Nginx->new(server => <<'END')->start;
    add_header X-Quality $sx_image_quality;
    location /low/ { sx_image; }
    location /high/ { sx_image; sx_image_effort high; }
    location /any/ { sx_image; sx_image_auto_format avif webp; }
    location /tight/ { sx_image; sx_image_auto_format avif webp; sx_image_max_memory 400m; }
END
sub file ($path) { $nginx->get($path)->{body} }
sub described ($path, $program) { Fixtures::spew("$Fixtures::ROOT/result", file($path)); Fixtures::shell($program) }
sub sampling ($path) { described($path, 'avifdec --info result') =~ /Format\s*: YUV(\d+)/ && $1 }

subtest "AVIF keeps colour at full resolution by what it shows, not by its size" => sub {
    is sampling("/$_/_/f:avif/plain/poster.jpg"), 444, "red text on 5.6 megapixels, at $_ effort" for qw(low high);
    is sampling('/low/_/f:avif/plain/chelsea.png'), 420, 'a photo needs none';
};

subtest 'a large result is AVIF too, where there is the memory for it' => sub {
    my @types = map { $nginx->get("/$_/_/q:30/plain/huge.jpg", 'Accept: image/avif,image/webp')->{headers}{'content-type'} } qw(any tight);
    is_deeply \@types, [qw(image/avif image/webp)];
};

subtest 'a dense screenshot is still a graphic when it is shrunk' => sub {
    like described('/low/_/w:640/f:jpg/plain/code.png', 'identify -format %[jpeg:sampling-factor] result'), qr/^1x1/;
};

subtest 'dark grain is not smoothed into bands' => sub {
    my $grain = sub ($path) { described($path, 'convert result \( +clone -blur 0x2 \) -compose difference -composite -format "%[fx:255*mean]" info:') };
    cmp_ok $grain->("/$_/_/f:webp/plain/night.png"), '>', 0.4 * $grain->('/low/_/f:png/plain/night.png'), "WebP, $_ effort" for qw(low high);
};

subtest 'automatic quality' => sub {
    for my $format (qw(jpg webp avif)) {
        my ($fixed, $automatic) = map { $nginx->get("/low/_/q:$_/f:$format/plain/slide.png")->{headers}{'x-quality'} } 0, 'auto';
        cmp_ok $automatic, '>=', $fixed, "$format: a plain ground does not pay for damage to its text";

        my ($small, $large) = map { length file("/low/_/w:$_/q:auto/f:$format/plain/astronaut.png") } 112, 113;
        cmp_ok $small, '<', 1.2 * $large, 'a thumbnail is not inflated';
    }
};

subtest 'a slow fade in WebP leaves nothing behind' => sub {
    my @files = (file('/low/_/f:webp/plain/fade.png'), Fixtures::slurp("$Fixtures::ROOT/fade.png"));
    my $last_frame = described('/low/_/f:webp/plain/fade.png', 'webpmux -info result') =~ /Number of frames: (\d+)/ && $1 - 1;
    my @errors = map { Picture->new($files[0], $_->[0])->difference(Picture->new($files[1], $_->[1])) } [ 0, 0 ], [ $last_frame, 29 ];
    cmp_ok $errors[1], '<', $errors[0] + 1.5, 'the last frame is as near as the first';
};

subtest 'the small moving part of a GIF takes a small palette' => sub {
    my @colours = described('/low/_/f:gif/plain/cinemagraph.png', 'identify -format "%k\n" result') =~ /(\d+)/g;
    ok $colours[0] > 200 && max(@colours[ 1 .. $#colours ]) <= 128 or diag "@colours";
};

$nginx->stop;
done_testing;
