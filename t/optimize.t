# sx_image_optimize and sx_image optimize: the site must not be able to tell.
use v5.36;
use lib 't/lib';
use IO::Uncompress::Gunzip 'gunzip';
use Test::More;

use App;
use Nginx;
use People;

Fixtures::shell(<<'END');
convert ann.jpg -strip -quality 5 tiny.jpg
head -c 9000 ann.jpg > cut.jpg
echo '<!DOCTYPE html><title>page</title>' > page.html
cp page.html page.jpg
: > empty.jpg
{ printf '\0\0\0\x18ftypmp42'; head -c 99999 /dev/zero; } > film.mp4
convert -size 40x40 xc:red mark.png
mkdir folder
END
my @BROWSER = ('Accept: image/avif,image/webp,*/*', 'Sec-Fetch-Dest: image');
my $TYPES = 'types { image/jpeg jpg; image/png png; text/html html; video/mp4 mp4; }';

my $app = App->start;
my $files = Nginx->new(http => "$TYPES log_format seen '\$request \$status \$http_range';", server => <<'END')->start;
    access_log seen.log seen;
    add_header Set-Cookie visit=1;
    add_header Surrogate-Key post-7;
    add_header Content-MD5 unchecked;
    location /chunked/ { alias $ROOT/; ssi on; ssi_types *; }
    location /public/ { alias $ROOT/; add_header Cache-Control public,max-age=600; }
    location /moved/ { return 302 /ann.jpg; }
    location /failed/ { return 500; }
    location /sent/ { add_header X-Accel-Redirect /inside/ann.jpg; return 200; }
END

my %here = (APP => $app->address, FILES => '127.0.0.1:' . $files->port, H2 => 0);
sub site ($switch) {
    local $here{H2} = my $h2 = Client::free_port();
    my $nginx = Nginx->new(main => 'worker_processes 2;', http => <<"HTTP", server => <<'END' =~ s/\$(APP|FILES|H2)\b/$here{$1}/gr)->start;
        $TYPES
        sx_image_cache_path images keys_zone=images:1m;
        proxy_cache_path pages keys_zone=pages:1m;
        map \$sent_http_content_type \$lifetime { image/jpeg 1h; default off; }
        map \$http_user_agent \$is_feed_crawler { ~Googlebot-Image 1; }
        log_format why '\$uri \$status \$sx_image_status \$sent_http_content_type';
        sx_image_cache images;
        sx_image_effort low;
        sx_image_wait 30s;
        sx_image_optimize $switch;
HTTP
        listen 127.0.0.1:$H2 http2;
        access_log why.log why;
        absolute_redirect off;
        expires $lifetime;
        gzip on;
        gzip_types text/plain video/mp4;
        proxy_http_version 1.1;
        sx_image_optimize_bypass $is_feed_crawler;

        location /sendfile/ { alias $ROOT/; sendfile on; open_file_cache max=99; }
        location /aio/ { alias $ROOT/; aio threads; directio 4k; }
        location /proxy/ { proxy_pass http://$FILES/; }
        location /unbuffered/ { proxy_pass http://$FILES/; proxy_buffering off; }
        location /spilled/ { proxy_pass http://$FILES/; sx_image_max_memory 40m; proxy_buffers 4 4k; sendfile on; }
        location /cache/ { proxy_pass http://$FILES/public/; proxy_cache pages; sendfile on; aio threads; }
        location /slice/ {
            proxy_pass http://$FILES/public/;
            proxy_cache pages;
            slice 32k;
            proxy_set_header Range $slice_range;
            proxy_cache_key $uri$slice_range;
        }
        location /inside/ { internal; alias $ROOT/; add_header Cache-Control private; }
        location /closed/ { alias $ROOT/; auth_basic staff; auth_basic_user_file $ROOT/users; }
        location /fixed/ { alias $ROOT/; add_header Cache-Control no-transform; }
        location /download/ { alias $ROOT/; add_header Content-Disposition attachment; }
        location /small/ { proxy_pass http://$FILES/; sx_image_max_source_size 20k; }
        location /off/ { alias $ROOT/; sx_image_optimize off; }
        location /uncached/ { alias $ROOT/; sx_image_cache off; send_timeout 1ms; }
        location /marked/ { proxy_pass http://$FILES/; sx_image_watermark /mark.png; sx_image_preset default wm:1; }
        location /app/ { proxy_pass http://$APP; }
        location /i/ { sx_image; }
        location /legacy/ { sx_image optimize; proxy_pass http://$APP; error_page 502 /page.html; add_header X-Cache $sx_image_cache_status; }
END
    $nginx->{h2} = $h2;
    return $nginx;
}
my ($off, $on) = (site('off'), site('on'));

sub get ($path, @headers) { $on->get($path, @BROWSER, @headers) }
sub format_of ($answer) { $answer->{status} == 200 ? Picture::format_of($answer->{body}) : $answer->{status} }
sub original ($name) { Fixtures::slurp("$Fixtures::ROOT/$name") }

sub status_of ($path, @headers) {
    my $before = length $on->file('why.log');
    $on->get($path, @headers);
    Nginx::until_true(sub { length $on->file('why.log') > $before });
    return (split ' ', substr $on->file('why.log'), $before)[2];
}

subtest 'with the directive on and off, nothing differs but an image and what describes it' => sub {
    my @places = ('', map { "/$_" } qw(sendfile aio proxy proxy/chunked unbuffered unbuffered/chunked spilled cache slice closed fixed download small small/chunked));
    my @names = qw(ann.jpg tiny.jpg cut.jpg page.jpg empty.jpg page.html film.mp4 none.jpg folder);
    my @paths = ((map { my $place = $_; map { "$place/$_" } @names } @places), map { "/proxy/$_/a.jpg" } qw(moved failed sent));
    my @requests = (
        [ GET => @BROWSER, 'Cookie: _ga=1', People::login('ann') ], [ GET => 'Accept: */*', 'Accept-Encoding: gzip' ],
        [ HEAD => @BROWSER ], [ POST => @BROWSER, 'Content-Length: 0' ], [ GET => 'Range: bytes=4-7' ],
        [ GET => @BROWSER, 'If-Modified-Since: Fri, 01 Jan 2100 00:00:00 GMT' ], [ GET => @BROWSER, 'If-Match: "other"' ],
    );
    my ($converted, @faults) = (0);

    for my $request (@requests) {
        my ($method, @headers) = @$request;
        for my $path (@paths) {
            my ($plain, $ours) = map { Client::request($_->port, "$method $path", @headers) } $off, $on;
            my $is_converted = ($ours->{headers}{'content-type'} // '') =~ /avif|webp/;
            my @free = (qw(date expires vary), $is_converted ? qw(content-type content-length content-md5 etag accept-ranges transfer-encoding) : ());

            if ($is_converted && $method ne 'HEAD') {
                $converted++;
                push @faults, "$path is not the picture" if $path =~ /(ann|a)\.jpg/ && People::shown($ours) ne 'ann';
                $_->{body} = '' for $plain, $ours;
            }
            for ($plain, $ours) {
                $_->{headers}{expires} &&= 'set';
                gunzip \"$_->{body}", \$_->{body} if $_->{headers}{'content-encoding'};
                delete @{ $_->{headers} }{ grep { $_ ne 'expires' } @free };
            }
            push @faults, "$method $path with @headers[ 0, -1 ]" if !Test::More::eq_hash($plain, $ours);
        }
    }
    is_deeply \@faults, [], 'for ' . @requests * @paths . ' requests' or diag join "\n", @faults;
    cmp_ok $converted, '>=', 20, 'among which images were converted';
};

subtest 'every kind of location is converted' => sub {
    for my $place ('', map { "/$_" } qw(sendfile aio proxy proxy/chunked unbuffered/chunked spilled cache slice uncached)) {
        my $answer = get("$place/bob.jpg");
        is_deeply [ format_of($answer), People::shown($answer), $answer->{headers}{vary} ], [ 'avif', 'bob', 'Accept, Sec-Fetch-Dest' ], "$place/";
    }
    is get('/bob.jpg')->{headers}{'cache-control'}, 'max-age=3600', "expires goes by the original's type";
    like $on->file('why.log'), qr{^/bob.jpg 200 converted image/avif$}m, "and the log by the result's";
    is format_of($on->get('/bob.jpg', 'Accept: image/webp')), 'webp', 'as WebP where that is all';
    is +Picture->new(get('/marked/bob.jpg')->{body})->distance(320, 213, 'ff0000') < 20, 1, "with the default preset's watermark";

    my $over_h2 = Fixtures::shell("curl -s --noproxy '*' --http2-prior-knowledge -H '$BROWSER[0]' http://127.0.0.1:$on->{h2}/proxy/guest.jpg");
    is_deeply [ Picture::format_of($over_h2), $over_h2 eq get('/proxy/guest.jpg')->{body} ], [ 'avif', 1 ], 'over HTTP/2';
};

subtest 'the origin is asked as it would have been' => sub {
    my sub seen ($site) {
        my $before = length $files->file('seen.log');
        $site->get("/proxy/$_", @BROWSER) for qw(ann.jpg ann.jpg page.html moved/a.jpg failed/a.jpg none.jpg);
        Nginx::until_true(sub { substr($files->file('seen.log'), $before) =~ /none/ });
        return substr $files->file('seen.log'), $before;
    }
    is seen($on), seen($off);
};

subtest 'what is left alone, and why' => sub {
    my %reasons = (
        '/fixed/ann.jpg' => 'no-transform', '/download/ann.jpg' => 'attachment', '/tiny.jpg' => 'not-smaller', '/cut.jpg' => 'damaged',
        '/page.jpg' => 'unsupported', '/small/ann.jpg' => 'too-large', '/small/chunked/ann.jpg' => 'too-large', '/off/ann.jpg' => '-',
        '/page.html' => '-',
    );
    is status_of($_, @BROWSER), $reasons{$_}, "$_: $reasons{$_}" for sort keys %reasons;
    is status_of('/ann.jpg', @$_), 'not-accepted', "@$_" for ['Accept: */*'], ['Accept: image/png'], [ $BROWSER[0], 'Sec-Fetch-Dest: document' ];
    is status_of('/ann.jpg', @BROWSER, 'User-Agent: Googlebot-Image/1.0'), 'bypassed', "a feed's crawler";
    is $on->get('/ann.jpg')->{headers}{vary}, 'Accept, Sec-Fetch-Dest', 'an original says that it was chosen';
    is format_of(get('/i/_/w:400/plain/ann.jpg')), 'jpeg', 'the result of an sx_image location is final';
};

subtest 'conditions and ranges' => sub {
    for my $place ('', qw(/uncached /proxy /cache /slice)) {
        my $whole = get("$place/bob.jpg");
        my ($etag, $date) = @{ $whole->{headers} }{qw(etag last-modified)};
        my $own = $on->get("$place/bob.jpg")->{headers}{etag};
        isnt $etag, $_, "$place/: the result has an ETag of its own" for $own, $on->get("$place/bob.jpg", 'Accept: image/webp')->{headers}{etag};

        my $confirmed = get("$place/bob.jpg", "If-None-Match: $etag");
        is_deeply [ $confirmed->{status}, @{ $confirmed->{headers} }{qw(etag vary)} ], [ 304, $etag, 'Accept, Sec-Fetch-Dest' ], 'which gets a 304';
        is $on->get("$place/bob.jpg", "If-None-Match: $etag")->{status}, 200, 'but not for a client that cannot show it';

        my $part = get("$place/bob.jpg", 'Range: bytes=10-19', "If-Range: $etag");
        is_deeply [ @$part{qw(status body)} ], [ 206, substr $whole->{body}, 10, 10 ], 'a range continues the result';
        is get("$place/bob.jpg", 'Range: bytes=10-19', "If-Range: $date")->{status}, 200, 'a date does not say which body to continue';
    }
    like $files->file('seen.log'), qr{^GET /bob.jpg \S+ 304}m, 'the origin sends no body for a 304';
    is get('/bob.jpg', 'Range: bytes=9999999-')->{status}, 416, 'a range may not lie past the result';

    for my $place ('', '/cache') {
        my ($by_head, $by_get) = map { Client::request($on->port, "$_ $place/bob.jpg", @BROWSER)->{headers} } qw(HEAD GET);
        is_deeply [ @$by_head{qw(etag content-length content-type)} ], [ @$by_get{qw(etag content-length content-type)} ], "$place/: HEAD is as GET";
    }
};

subtest 'an origin that breaks off' => sub {
    $app->answers(file => 'ann.jpg', cut => 1);
    my ($plain, $ours) = map { $_->get('/app/a.jpg', @BROWSER) } $off, $on;
    ok $ours->{body} eq $plain->{body} && length $ours->{body}, 'gives the client what it would have had';
};

subtest 'sx_image optimize answers from its cache, with all the headers' => sub {
    my sub legacy ($name, @headers) { get("/legacy/$name", @headers) }
    my sub state_of ($answer) { join ' ', People::shown($answer), $answer->{headers}{'x-cache'} // (), scalar(my @asked = $app->requests) }
    my @own = ('Cache-Tag: post-7', 'X-Frame-Options: DENY');

    $app->answers(file => 'ann.jpg', headers => [ 'Cache-Control: public, max-age=600', @own ]);
    $app->requests;
    is state_of(legacy('a', 'Cookie: _ga=1')), 'ann MISS 1';
    my $hit = legacy('a', 'Cookie: _ga=2');
    is_deeply [ state_of($hit), @{ $hit->{headers} }{qw(cache-tag x-frame-options content-type)} ], [ 'ann HIT 0', 'post-7', 'DENY', 'image/avif' ];
    is legacy('a', 'Range: bytes=4-11')->{body}, 'ftypavif', 'and ranges';
    is legacy('new', 'Range: bytes=4-11')->{body}, 'ftypavif', 'also on a miss';
    is +Client::request($on->port, 'HEAD /legacy/head', @BROWSER)->{headers}{'content-type'}, 'image/avif', 'and HEAD';

    $app->answers(file => '{X-Key}.jpg', headers => ['Cache-Control: max-age=600']);
    is_deeply [ map { People::shown(legacy('me', "X-Key: $_")) } qw(ann bob ann) ], [qw(ann bob ann)], 'each key has its own image';

    $app->answers(file => 'ann.jpg', headers => ['Set-Cookie: visit=1']);
    is legacy('cookie')->{headers}{'set-cookie'}, 'visit=1', 'a cookie reaches its client';
    $app->answers(file => 'ann.jpg');
    is legacy('cookie')->{headers}{'set-cookie'}, undef, 'and no other';

    $app->answers(file => 'ann.jpg', headers => [ 'Cache-Control: max-age=0', 'ETag: "one"', @own ]);
    legacy('b');
    $app->requests;
    my $confirmed = legacy('b');
    is_deeply [ state_of($confirmed), $confirmed->{headers}{'cache-tag'} ], [ 'ann REVALIDATED 1', 'post-7' ], 'a stale one is revalidated';
    is legacy('b', "If-None-Match: $confirmed->{headers}{etag}")->{status}, 304, 'also for a client that has it';

    for my $status (0, 503) {
        $app->answers(status => $status, body => 'down');
        $app->requests;
        is state_of(legacy('b')), 'ann STALE 1', "and stands in after $status";
    }
    $app->answers(status => 451);
    is legacy('b')->{status}, 451, 'but not after a refusal';
    $app->answers(status => 503);
    is legacy('b')->{status}, 503, 'which ends it';
};

$_->stop for $on, $off, $files;

subtest 'beside image_filter' => sub {
    my $nginx = Nginx->new(modules => ['ngx_http_image_filter_module'], http => "$TYPES sx_image_optimize on;",
        server => 'location /thumb/ { alias $ROOT/; image_filter resize 60 -; }')->start;
    like $nginx->get('/thumb/ann.jpg', @BROWSER)->{body}, qr/CREATOR: gd-jpeg/, 'that gets the original, and has the last word';
    is format_of($nginx->get('/ann.jpg', @BROWSER)), 'avif', 'and the rest are converted';
    $nginx->stop;
} if !$ENV{TEST_NGINX_BINARY};

done_testing;
