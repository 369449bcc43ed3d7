# Pages that are built with @twicpics/components, @imgix/js-core and unpic, in Chromium at two pixels to one.
use v5.36;
use lib 't/lib';
use JSON::PP 'decode_json';
use List::Util 'max';
use Test::More;

use Nginx;

Fixtures::shell(<<'END');
cp ramp.jpg 'a b+é.jpg'; mkdir components; cp $NODE_PATH/@twicpics/components/{style.css,webcomponents/module.mjs} components
convert -size 600x400 xc:white -fill blue -draw 'rectangle 400,100 499,299' PNG24:product.png
END

# The images of TwicPics have a host of their own, as its components require.
my $example = Fixtures::slurp('nginx/examples/twicpics.conf');
$example =~ s/listen 80;/listen 127.0.0.1:\$PORT; add_header Access-Control-Allow-Origin *;/;
$example =~ s/images\.example\.com/localhost/;
$example =~ s{/var/www/html}{\$ROOT}g;
$example =~ s{/var/cache/nginx}{\$PREFIX};

my $nginx = Nginx->new(server => '', http => <<'END' . $example)->start;
server {
    listen 127.0.0.1:$PORT;
    root $ROOT;
    sx_image_origin https://www.example.com/ /;

    location = /blank        { default_type text/html; return 200 ''; }
    location /components/    { types { text/javascript mjs; text/css css; } }
    location /imgix/         { sx_image imgix; sx_image_key t0ken; }
    location /unsigned/      { sx_image imgix; }
    location /cdn-cgi/image/ { sx_image cloudflare; }
}
END
my $seen = decode_json(Fixtures::shell("node $Fixtures::PROJECT/t/lib/libraries.js http://127.0.0.1:" . $nginx->port));

# The ramp's red tells x, and its green y.
my @CENTRE = (128, 128, 128);
for (
    [ twicpics => cover      => '410x205', 'webp', @CENTRE ],
    [ twicpics => grown      => '600x300', 'webp', @CENTRE ],
    [ twicpics => focus      => '200x600', 'webp', 223, 128, 128 ],
    [ twicpics => contain    => '200x150', 'webp', @CENTRE ],
    [ twicpics => changed    => '120x120', 'webp', 255, 255, 255 ],
    [ twicpics => large      => '800x100', 'webp', @CENTRE ],
    [ twicpics => refit      => '40x80',   'webp', 0, 0, 255 ],
    [ twicpics => background => '400x100', 'webp', @CENTRE ],
    [ twicpics => picture    => '320x160', 'webp', @CENTRE ],
    [ twicpics => plain      => '120x120', 'webp', @CENTRE ],
    [ twicpics => lazy       => '140x140', 'webp', @CENTRE ],
    [ imgix    => fluid      => '328x164', 'avif', 128, 85, 128 ],
    [ imgix    => fixed      => '200x200', 'jpeg', @CENTRE ],
    [ imgix    => proxied    => '80x60',   'jpeg', @CENTRE ],
    [ unpic    => cloudflare => '200x50',  'avif', @CENTRE ],
    [ unpic    => absolute   => '200x50',  'jpeg', @CENTRE ],
    [ unpic    => imgix      => '200x50',  'avif', @CENTRE ],
) {
    my ($library, $id, $size, $format, @middle) = @$_;
    my $image = $seen->{$library}{$id};

    is "@$image{qw(size type)}", "$size image/$format", "$library: $id has its size and format";
    cmp_ok max(map { abs $image->{middle}[$_] - $middle[$_] } 0 .. 2), '<=', 8, 'and shows the right part';
}

my $twicpics = $seen->{twicpics};
is_deeply [ map { $twicpics->{$_}{state} } qw(cover background missing) ], [qw(done done error)], 'the classes tell how loading went';
is "@{ $twicpics->{empty} }{qw(size type)}", '100x50 image/svg+xml', 'a component with no source shows a placeholder';
is $twicpics->{early}, undef, 'an image far down the page waits until it is near';

$nginx->stop;
done_testing;
