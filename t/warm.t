# sx-image-warm, against two workers.
use v5.36;
use lib 't/lib';
use Test::More;
use Time::HiRes 'time';

use Nginx;

Fixtures::shell(<<'END');
mkdir -p site/{media/2024,page,raw}; cd site
for n in 1 2 3 4; do convert $SAMPLES/coffee.png -resize 2${n}0x -quality 95 media/$n.jpg; done
mv media/2.jpg 'media/2024/é #2.JPG'; mv media/3.jpg page/; mv media/4.jpg raw/
head -c 150 media/1.jpg > media/cut.jpg; echo text > media/notes.txt
echo '<img src="data:image/gif,x" srcset="3.jpg 1x, /media/1.jpg?v=2 2x"><img src="http://other.invalid/a.jpg">' > page/index.html
echo '<sitemapindex xmlns="http://www.sitemaps.org/schemas/sitemap/0.9"><sitemap><loc>https://example.com/pages.xml.gz</loc></sitemap>
    <sitemap><loc>https://example.com/sitemap.xml</loc></sitemap></sitemapindex>' > sitemap.xml
echo '<urlset xmlns="http://www.sitemaps.org/schemas/sitemap/0.9" xmlns:image="http://www.google.com/schemas/sitemap-image/1.1">
    <url><loc>https://example.com/page/</loc></url>
    <url><loc>https://example.com/x</loc><image:image><image:loc>https://example.com/raw/4.jpg</image:loc></image:image></url></urlset>' | gzip > pages.xml.gz
END
my $nginx = Nginx->new(main => 'worker_processes 2;', http => <<'HTTP', server => <<'END')->start;
    types { image/jpeg jpg; text/html html; }
    sx_image_cache_path images keys_zone=images:1m;
    sx_image_cache images;
    sx_image_optimize on;
HTTP
    access_log access.log;
    location / { root $ROOT/site; }
    location /media/ { root $ROOT/site; add_header X-Image-Status $sx_image_status; }
    location /raw/ { root $ROOT/site; add_header Cache-Control no-transform; }
END
my $url = 'http://127.0.0.1:' . $nginx->port;
sub warm ($arguments) { Fixtures::shell("$Fixtures::PROJECT/scripts/sx-image-warm --rate 100 $arguments 2>&1 && echo exit 0 || echo exit \$?") }
sub browse ($path) { $nginx->get($path, 'Accept: image/avif,image/webp') }

subtest 'a folder' => sub {
    my $report = warm("$url/media/ --folder site/media");
    my @answers = map { browse("/media/$_") } '1.jpg', '2024/%C3%A9%20%232.JPG';
    is_deeply [ map { $_->{headers}{'content-type'} } @answers ], [ ('image/avif') x 2 ], 'the first visitor gets results';

    my $before = sprintf '%.1f', ((-s "$Fixtures::ROOT/site/media/1.jpg") + -s "$Fixtures::ROOT/site/media/2024/é #2.JPG") / 1000;
    my $after = sprintf '%.1f', length(join '', map { $_->{body} } @answers) / 1000;
    like $report, qr/^jpeg to avif +2 +$before KB +$after KB +\d\d%$/m, 'the report has their bytes';
    like $report, qr{^all +3 .*^ +1  damaged, such as /media/cut.jpg\nexit 0}ms, 'and what was left alone';
};

subtest 'a sitemap' => sub {
    my $report = warm("$url --host example.com --sitemap /sitemap.xml --format webp");
    like $report, qr/^jpeg to webp +2 /m, "an index is followed, and a page is read for its images";
    like $report, qr{1  no-transform, such as /raw/4.jpg}, 'a reason is read from the headers';
    like $report, qr/other hosts, left out: 1/, 'no other site is asked';
};

subtest 'an access log' => sub {
    $nginx->get($_) for ('/raw/4.jpg') x 40, '/missing.jpg';
    Fixtures::shell('gzip < ' . $nginx->folder . '/access.log > access.log.gz');

    like warm("$url --log access.log.gz"), qr/^all +6 /m, 'each image that was served, once';
    like warm("$url --log access.log.gz --limit 1"), qr{^all +1 .*/raw/4.jpg}ms, 'the most wanted first';
};

subtest 'the rate is bounded, and a terminal has a progress bar' => sub {
    my $start = time;
    my $shown = Fixtures::shell("script -qec '$Fixtures::PROJECT/scripts/sx-image-warm $url/media --folder site/media --rate 5' /dev/null </dev/null");
    cmp_ok time - $start, '>=', 1, 'six requests at five a second';
    like $shown, qr/\[#+\.+\] 1 of 3.*\[#+\] 3 of 3/s;
};

subtest 'Ctrl-C ends it with a report' => sub {
    my $requests = sub { scalar(() = $nginx->file('access.log') =~ /GET/g) };
    my $before = $requests->();

    Fixtures::shell('mkdir many; for n in $(seq 200); do cp site/raw/4.jpg many/$n.jpg; done; cp -r many site/raw/');
    local $SIG{INT} = 'DEFAULT';
    my $pid = open my $output, '-|', "$Fixtures::PROJECT/scripts/sx-image-warm", "$url/raw/many/", '--folder', "$Fixtures::ROOT/many";
    Nginx::until_true(sub { $requests->() > $before + 8 });
    kill 'INT', $pid;

    my ($done) = join('', <$output>) =~ /^all +(\d+) /m;
    ok close $output, 'and with success';
    ok $done && $done < 200, 'of the images so far';
};

subtest 'mistakes' => sub {
    my %errors = (
        "example.com --folder site" => qr/write the server as http/,
        "$url --folder none" => qr/none: it is not a folder/,
        "$url --log none" => qr/No such file/,
        "$url --log site/media/1.jpg" => qr/no image was found/,
        "$url --sitemap /none.xml" => qr/answered 404/,
        "$url --sitemap /page/" => qr/not a sitemap/,
        "$url --folder site --rate 0" => qr/above 0/,
        'http://127.0.0.1:' . Client::free_port() . ' --folder site' => qr/refused/,
    );
    like warm($_), qr/$errors{$_}.*exit 2/s, $_ for sort keys %errors;
    like warm("$url/wrong/ --folder site/media"), qr/3  status 404.*exit 1/s, 'a wrong prefix';
};

$nginx->stop;
done_testing;
