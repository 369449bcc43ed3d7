# URLs that the dialects' own client libraries build and sign, and placeholders that the reference decoders read.
use v5.36;
use lib 't/lib';
use JSON::PP 'decode_json';
use List::Util 'max';
use Test::More;

use Nginx;
use Picture;

Fixtures::shell('cp ramp.jpg "a b+é.jpg"');
my $nginx = Nginx->new(server => <<'END')->start;
    sx_image_origin https://example.com/ /;
    location /imgproxy/ { sx_image; sx_image_key 0123abcd 4567; }
    location /thumbor/ { sx_image thumbor; sx_image_key 'my secret'; }
    location /_sx/img/ { sx_image; }
END

my $thumbor = Fixtures::shell(<<'END');
python3 - <<'PYTHON'
from libthumbor import CryptoURL
for size, options in [
    ("300x200", dict(width=300, height=200, smart=True, image_url="ramp.jpg")),
    ("100x75", dict(width=100, height=100, fit_in=True, flip=True, image_url="https://example.com/ramp.jpg")),
    ("40x50", dict(crop=((10, 20), (50, 70)), halign="left", valign="top", trim=True, image_url="a%20b%2B%C3%A9.jpg")),
    ("90x90", dict(width=90, height=90, fit_in=True, filters=["fill(red)", "watermark(ramp.png,0,0,50,10)"], image_url="ramp.jpg")),
]:
    print(size, "/thumbor" + CryptoURL("my secret").generate(**options))
PYTHON
END
my $imgproxy = Fixtures::shell(<<'END');
node - <<'NODE'
const { generateImageUrl } = require("@imgproxy/imgproxy-node");
for (const [size, url, options] of [
    ["300x200", "https://example.com/ramp.jpg", { resize: { resizing_type: "fill", width: 300, height: 200 }, gravity: { type: "sm" } }],
    ["200x150", { value: "https://example.com/ramp.jpg", displayAs: "plain" }, { width: 100, dpr: 2, format: "webp", quality: 60 }],
    ["60x70", { value: "local:///a%20b%2B%C3%A9.jpg", displayAs: "base64" }, { crop: { width: 40, height: 50 }, padding: 10, blur: 2, background: "ff0000" }],
    ["90x90", "local:///ramp.jpg", { size: { width: 90, height: 90, extend: { extend: 1 } }, strip_metadata: true, filename: { name: "a" } }],
]) console.log(size, generateImageUrl({ endpoint: "http://host/", url, options, key: "0123abcd", salt: "4567" }).replace("http://host", "/imgproxy"));
NODE
END
my @urls = map { [split] } split /\n/, $thumbor . $imgproxy;
is scalar @urls, 8, 'the clients built their URLs';
for (@urls) {
    my ($size, $url) = @$_;
    my $answer = $nginx->get($url);
    is $answer->{status} == 200 ? Picture->new($answer->{body})->size : $answer->{body}, $size, $url;
    is $nginx->get($url =~ s{^(/\w+/[^/]+/.*?)(\d)}{$1 . ($2 + 1) % 10}er)->{status}, 403, 'and not once it is changed';
}

# The ramp's red rises to the right, and its green downwards.
sub is_the_ramp ($name, $script, $hash) {
    my ($width, $height, @samples) = @{ decode_json(Fixtures::shell("node -e '$script' -- '$hash'")) };
    my $picture = bless { width => $width, height => $height, samples => pack 'C*', @samples }, 'Picture';
    my @spots = ([ 0.25, 0.25, '404080' ], [ 0.75, 0.25, 'bf4080' ], [ 0.25, 0.75, '40bf80' ]);
    cmp_ok max(map { $picture->distance($_->[0] * $width, $_->[1] * $height, $_->[2]) } @spots), '<', 45, "$name decodes to the picture";
}
is_the_ramp 'the BlurHash', 'console.log(JSON.stringify([32, 24, ...require("blurhash").decode(process.argv[1], 32, 24)]))',
    $nginx->get('/_sx/img/_/f:blurhash/plain/ramp.jpg')->{body};
is_the_ramp 'the ThumbHash',
    'const { w, h, rgba } = require("thumbhash").thumbHashToRGBA(Buffer.from(process.argv[1], "base64")); console.log(JSON.stringify([w, h, ...rgba]))',
    $nginx->get('/_sx/img/_/f:thumbhash/plain/ramp.jpg')->{body};

my $preview = $nginx->get('/_sx/img/_/cover=400x300/output=preview/plain/ramp.jpg')->{body};
cmp_ok length $preview, '<', 1500, 'a preview is small enough to inline';
Fixtures::spew("$Fixtures::ROOT/preview.svg", $preview);
Fixtures::shell(q(node -e 'require("sharp")("preview.svg").resize(80).toFile("preview.png")'));
cmp_ok +Picture->new(Fixtures::slurp("$Fixtures::ROOT/preview.png"))->difference(Picture->new($nginx->get('/_sx/img/_/w:80/plain/ramp.png')->{body})),
    '<', 6, 'and another renderer draws it as the picture';

$nginx->stop;
done_testing;
