# Jobs on one source share its decoded image and its smart crop's analysis, and no result can tell.
use v5.36;
use lib 't/lib';
use Test::More;

use Nginx;

Fixtures::shell(<<'END');
convert $SAMPLES/astronaut.png -resize 1200x900! a.png
convert a.png a.jpg; convert a.png -interlace JPEG p.jpg; convert a.png a.webp
avifenc -s 10 a.png a.avif; cjxl -e 1 a.png a.jxl; heif a.png a.heic
END

my $nginx = Nginx->new(http => 'sx_image_cache_path cache keys_zone=images:1m; sx_image_effort low;', server => <<'END')->start;
location /shared/ { sx_image; sx_image_cache images; }
location /alone/  { sx_image; }
location /metrics { sx_image_metrics; }
END
sub held_bytes () { ($nginx->get('/metrics')->{body} =~ /^sx_image_memory_bytes (\d+)/m)[0] }

my @options = qw(w:700/f:jpg w:700/f:png w:690/f:webp w:500/f:jpg w:420/f:jpg w:150/f:jpg w:140/f:png c:500:400:soea/w:300/f:jpg
    rs:fill:100:300/g:sm/f:jpg rs:fill:300:100/g:sm/f:jpg rs:fill:99:300/g:sm/f:jpg t:9/rs:fill:99:300/g:sm/f:jpg);

for my $file (qw(a.jpg p.jpg a.png a.webp a.avif a.jxl a.heic)) {
    my @differing = grep {
        my ($shared, $alone) = map { $nginx->get($_) } "/shared/_/$_/plain/$file", "/alone/_/$_/plain/$file";
        $shared->{status} != 200 || $shared->{body} ne $alone->{body};
    } @options;
    is_deeply \@differing, [], "$file gives the same bytes whatever ran before";
}

cmp_ok held_bytes(), '>', 1_000_000, 'decoded images count against the memory budget';
Nginx::until_true(sub { held_bytes() == 0 });
is held_bytes(), 0, 'and are let go';

$nginx->stop;
done_testing;
