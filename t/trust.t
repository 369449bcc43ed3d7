# Nobody gets a wrong, private or removed image. Plain nginx is the oracle.
use v5.36;
use lib 't/lib';
use File::Find 'find';
use List::Util 'uniq';
use MIME::Base64 'encode_base64url';
use Test::More;

use App;
use Nginx;
use People;

Fixtures::shell(<<'END');
for user in ann bob guest; do mkdir -p home/$user; cp $user.jpg home/$user/a.jpg; done
cp bob.jpg ann.jpg.alt
echo '<h1>Back soon</h1>' > 50x.html
END
my ($app, $backup) = (App->start, App->start);
my %here = (APP => $app->address, BACKUP => $backup->address);
my $nginx = Nginx->new(main => 'worker_processes 2;', http => <<'HTTP', server => <<'END' =~ s/\$(APP|BACKUP)/$here{$1}/gr)->start;
    types { image/jpeg jpg; }
    sx_image_cache_path images keys_zone=images:1m;
    proxy_cache_path sources keys_zone=sources:1m;
    map $cookie_user $folder { ann ann; bob bob; default guest; }
    map $http_accept $suffix { ~alt .alt; }
HTTP
    sx_image_cache images;
    sx_image_effort low;
    sx_image_cache_bypass $http_x_refresh;
    auth_basic_user_file $ROOT/users;
    add_header X-Cache $sx_image_cache_status always;
    add_header X-Time $sx_image_time;

    location /i/ { sx_image; sx_image_redirects 1; sx_image_origin http://app.test/ /app/; }
    location /brief/ { sx_image; sx_image_cache_valid 1s; sx_image_cache_stale 2s; }
    location /never-stale/ { sx_image; sx_image_cache_stale off; }
    location /year/ { sx_image; sx_image_fallback /guest.jpg status=200; expires 1y; add_header CDN-Cache-Control max-age=99999; }
    location /widths/ { sx_image; sx_image_widths 40 80; }

    location /by-user/ { auth_basic home; alias $ROOT/home/$remote_user/; }
    location /by-map/ { alias $ROOT/home/$folder/; }
    location /by-try/ { try_files /home/$cookie_user/a.jpg /home/guest/a.jpg =404; }
    location /by-rewrite/ { rewrite ^ /home/$folder/a.jpg last; }
    location /by-accept/ { try_files /ann.jpg$suffix =404; }
    location /by-header/ { proxy_pass http://$APP; proxy_set_header X-User $folder; }
    location /by-cookie/ { proxy_pass http://$APP; proxy_set_header X-User $http_cookie; }
    location /by-auth/ {
        auth_request /auth;
        auth_request_set $user $upstream_http_x_user;
        proxy_set_header X-User $user;
        proxy_pass http://$APP;
    }
    location = /auth { proxy_pass http://127.0.0.1:$PORT/whoami; }
    location = /whoami { if ($cookie_user = "") { return 401; } add_header X-User $cookie_user; return 204; }
    location /by-key/ { proxy_pass http://$APP; }
    location /by-proxy-cache/ {
        proxy_pass http://$APP;
        proxy_set_header X-User $remote_user;
        proxy_cache sources;
        proxy_cache_key $uri$http_authorization;
        proxy_cache_valid 1h;
    }

    location /app/ { proxy_pass http://$APP; proxy_set_header X-Real-IP $remote_addr; proxy_set_header X-Request-Id $request_id; }
    location /token/ { proxy_pass http://$APP; proxy_set_header Authorization $http_authorization; }
    location /paged/ { proxy_pass http://$APP; error_page 502 = /50x.html; }
    location /backed/ { proxy_pass http://$APP; error_page 502 = @backup; }
    location @backup { proxy_pass http://$BACKUP; }
    location /marked/ { alias $ROOT/; add_header Cache-Control private; }
    location /open-files/ { alias $ROOT/; open_file_cache max=9; open_file_cache_valid 1h; }
END
sub thumb ($source, @headers) { $nginx->get("/i/_/w:40/plain$source", @headers) }
sub shown ($answer) { People::shown($answer) }
sub state_of ($answer) { join ' ', shown($answer), $answer->{headers}{'x-cache'}, $answer->{headers}{'x-time'} ? 'job' : () }
sub entries () { my $count = 0; find(sub { $count++ if -f }, $nginx->folder . '/images'); $count }
sub asked () { scalar(my @requests = $app->requests) }

subtest "a source is the body that plain nginx gives that client" => sub {
    my @clients = ([], map { [ People::login($_), "Cookie: user=$_", "X-Key: $_", $_ eq 'bob' ? 'Accept: image/alt' : () ] } qw(ann bob ann));

    for my $caching ('X-None: 1', 'Cache-Control: max-age=600', 'Cache-Control: public, max-age=600') {
        for my $place (qw(user map try rewrite accept header cookie auth proxy-cache key)) {
            # An origin that calls its answer public may not choose it by a client's header without saying so.
            my @vary = $place eq 'key' && $caching =~ /public/ ? 'Vary: X-Key' : ();
            $app->answers(file => $place eq 'key' ? '{X-Key}.jpg' : '{X-User}.jpg', headers => [ $caching, @vary ]);

            my $source = "/by-$place/a.jpg" . ($place =~ /user|map/ ? '' : length $caching);
            my @plain = map { shown($nginx->get($source, @$_)) } @clients;
            cmp_ok scalar(uniq @plain[ 1, 2 ]), '==', 2, "$source differs between users" or diag "@plain";
            is_deeply [ map { shown(thumb($source, @$_)) } @clients ], \@plain, "and so does its thumbnail, with $caching";
        }
    }

    $app->requests;
    thumb('/by-header/other.jpg', @{ $clients[1] });
    is_deeply [ map { /^(Cookie|Authorization|X-User): /mg } $app->requests ], ['X-User'], 'though no credential reaches the origin';
};

subtest 'a result is found by its content' => sub {
    $app->answers(file => 'ann.jpg', headers => ['Cache-Control: no-cache']);
    my @versions = map { $nginx->get('/i/_/w:40/' . encode_base64url("app/versioned.jpg?v=$_")) } 1, 2;
    is_deeply [ map { state_of($_) } @versions ], [ 'ann MISS job', 'ann MISS' ], 'it is made once for any query';

    Fixtures::shell('cp ann.jpg kept.jpg');
    thumb('/kept.jpg');
    Fixtures::shell('cp kept.jpg copy.jpg; chmod 664 copy.jpg; mv copy.jpg kept.jpg');
    is state_of(thumb('/kept.jpg')), 'ann HIT', 'and outlasts a new inode and mode';

    thumb('/open-files/kept.jpg');
    Fixtures::shell('cat bob.jpg guest.jpg > kept.jpg');
    is shown(thumb('/open-files/kept.jpg')), 'bob', 'a file that grows under open_file_cache is read whole';
};

subtest 'when the origin is spared' => sub {
    $app->answers(file => 'ann.jpg', headers => [ 'Cache-Control: max-age=600', 'Age: 100' ]);
    thumb('/app/shared.jpg', 'User-Agent: one');
    $app->requests;
    my $hit = thumb('/app/shared.jpg', 'User-Agent: two', 'Cookie: _ga=GA1.1.12345678', 'Referer: /a');
    is_deeply [ state_of($hit), asked() ], [ 'ann HIT', 0 ], 'for another browser, address and request id';
    like $hit->{headers}{age}, qr/^10\d$/, 'the hit has its age';

    for my $header ('Cache-Control: no-store', 'Cache-Control: private', 'X-Accel-Expires: 0', 'Vary: *', 'Vary: X-Real-IP') {
        $app->answers(file => 'ann.jpg', headers => [$header]);
        my $before = entries();
        thumb('/app/unshared' . unpack('%32C*', $header)) for 1, 2;
        is asked(), 2, "never with $header";
        is entries(), $before, 'and nothing is stored' if $header =~ /Cache-Control/;
    }

    $app->answers(file => '{Accept-Language}.jpg', headers => [ 'Cache-Control: public, max-age=600', 'Vary: Accept-Language' ]);
    my @answers = map { thumb('/app/varied.jpg', "Accept-Language: $_") } qw(ann bob ann bob);
    is_deeply [ (map { shown($_) } @answers), asked(), $answers[-1]{headers}{vary} ], [ qw(ann bob ann bob), 2, 'Accept-Language' ],
        "once for each variant of the origin's Vary";

    $app->answers(file => 'ann.jpg');
    thumb('/token/a.jpg', 'Authorization: Bearer 0123456789');
    $app->answers(status => 401);
    is shown(thumb('/token/a.jpg', 'Authorization: Bearer 0123456789')), 401, 'never for a token that the location passes on';
};

subtest 'sx_image_cache_valid and sx_image_cache_stale' => sub {
    my sub brief () { state_of($nginx->get('/brief/_/w:40/plain/app/brief.jpg')) }
    $app->answers(file => 'ann.jpg');
    brief();
    $app->answers(file => 'bob.jpg');
    ok Nginx::until_true(sub { brief() eq 'bob EXPIRED job' }), 'a source with no caching headers expires';

    $app->answers(status => 503);
    ok Nginx::until_true(sub { brief() eq 'bob STALE' }), 'stands in during an outage';
    ok Nginx::until_true(sub { brief() eq '502 MISS' }), 'but not for ever';
};

sub after_failure ($source, $control, %failure) {
    my $location = delete $failure{location} // 'i';
    $app->answers(file => 'ann.jpg', headers => ["Cache-Control: $control"]);
    $nginx->get("/$location/_/w:40/plain$source");
    $app->answers(%failure);
    return shown($nginx->get("/$location/_/w:40/plain$source"));
}

subtest 'stale is for outages' => sub {
    is after_failure("/app/$_", 'max-age=0', status => $_), 'ann', "after $_" for 0, 408, 429, 500, 503;
    is after_failure('/app/cut', 'max-age=0', file => 'bob.jpg', cut => 1), 'ann', 'after a cut transfer';
    is after_failure('/app/off', 'max-age=0', status => 503, location => 'never-stale'), 502, 'unless sx_image_cache_stale is off';
    is after_failure('/app/' . length, $_, status => 503), 502, "or the origin has said $_"
        for 'no-cache', 'max-age=0, must-revalidate', 's-maxage=0', 'max-age=0,stale-if-error=0 ,public';

    for my $status (302, 400, 401, 402, 403, 404, 410, 451) {
        isnt after_failure("/app/$status", 'max-age=0', status => $status), 'ann', "not after $status";
        $app->answers(status => 503);
        is shown(thumb("/app/$status")), 502, 'nor in a later outage';
    }

    is after_failure('/paged/a', 'max-age=0', status => 0), 'ann', 'an error page does not lose it';
    $backup->answers(status => 503);
    is after_failure('/backed/a', 'max-age=0', status => 0), 'ann', 'nor a backup that is down too';
    $backup->answers(file => 'bob.jpg');
    is shown(thumb('/backed/a')), 'bob', 'but one that answers is believed';

    is after_failure('/app/removed', 'max-age=600', status => 404), 'ann', 'a fresh source is not asked for';
    is_deeply [ map { shown(thumb('/app/removed', @$_)) } ['X-Refresh: 1'], [] ], [ 404, 404 ], 'until a bypass finds it gone';
};

subtest 'clients do not take turns at a failing origin' => sub {
    for my $status (404, 503) {
        $app->answers(status => $status, delay => 1);
        $app->requests;
        my @crowd = map { Client::send_request($nginx->port, "GET /i/_/w:40/plain/app/crowd$status") } 1 .. 10;
        is_deeply [ uniq map { Client::read_response($_)->{status} } @crowd ], [ $status == 404 ? 404 : 502 ], "all get the $status";
        is asked(), 1, 'from one fetch';
    }
};

subtest 'a body that is not known to be whole' => sub {
    my $before = entries();
    $app->answers(file => 'ann.jpg', headers => ['Cache-Control: public, max-age=600'], unsized => 1, cut => 1);
    thumb('/app/unsized.jpg');
    is entries(), $before, 'is not stored';

    $app->answers(file => 'ann.jpg', headers => ['Cache-Control: public, max-age=600'], unsized => 1);
    is_deeply [ map { state_of(thumb('/app/unsized.jpg')) } 1, 2 ], [ 'ann MISS job', 'ann MISS' ], 'one that has its end costs one job';
};

subtest 'the strictest Cache-Control on the way wins' => sub {
    my sub control ($answer) { $answer->{headers}{'cache-control'} }
    $backup->answers(file => 'ann.jpg', headers => ['Cache-Control: public, max-age=600']);

    for ([ 'private', 'private, max-age=600' ], [ 'max-age=5', 'public, max-age=5' ], [ 'no-cache', 'public, max-age=600, no-cache' ]) {
        my ($first, $both) = @$_;
        $app->answers(status => 302, headers => [ 'Location: /ann.jpg', "Cache-Control: $first" ]);
        like control(thumb('/app/moved')), qr/\Q$first/, "a redirect's $first";
        $app->answers(headers => [ 'X-Accel-Redirect: @backup', "Cache-Control: $first" ]);
        is join(', ', sort split /, /, control(thumb('/app/sent'))), join(', ', sort split /, /, $both), "an application's $first";
    }
    is control(thumb('/marked/ann.jpg')), 'private', "the source's own add_header";

    my $fallback = $nginx->get('/year/_/w:40/plain/none.jpg')->{headers};
    is_deeply [ @$fallback{qw(cache-control cdn-cache-control)} ], [ ('max-age=60') x 2 ], 'a fallback lasts a minute despite expires';
    like control($nginx->get('/year/_/w:40/exp:' . (time + 300) . '/plain/ann.jpg')), qr/^max-age=(29\d|300)$/, 'and an exp: URL its time';
};

subtest 'sx_image_widths bounds every result' => sub {
    my sub size ($options, $source = 'ann.jpg') {
        my $answer = $nginx->get("/widths/_/$options/plain/$source");
        return $answer->{status} == 200 ? Picture->new($answer->{body})->size : $answer->{status};
    }
    Fixtures::shell('convert ann.jpg -resize 60x icon.png; convert ann.jpg -resize "100x1000!" tall.jpg');

    is size($_), 400, "$_ is refused" for qw(raw:1 w:40/raw:1 q:90 c:319:240 c:33:33 rs:force:40:4000 w:40/pd:999:0 w:40/h:999/ex:1 rot:90);
    is size('w:40/skp:jpg'), '40x27', 'skp does not skip the resize';
    is size('c:319:240/w:80'), '80x60', 'a crop that is resized passes';
    is size('rs:fill:80:160'), '80x160', 'so does a portrait';
    is size('w:80', 'tall.jpg'), '80x800', 'a tall source';
    is size('raw:1', 'icon.png'), '60x40', 'and a small one';
    is $nginx->get('/widths/_/f:json/plain/ann.jpg')->{status}, 200, 'and what is no picture';
};

subtest 'an entry is held to its checksum' => sub {
    my $right = thumb('/bob.jpg')->{body};
    my $damaged = 0;
    find(sub {
        return if !-f || index(Fixtures::slurp($_), $right) < 0;
        my @times = (stat)[ 8, 9 ];
        open my $file, '+<:raw', $_ or die $!;
        seek $file, -40, 2;
        print $file 'damage';
        close $file;
        $damaged += utime @times, $_;
    }, $nginx->folder . '/images');

    my $answer = thumb('/bob.jpg');
    ok $damaged && state_of($answer) eq 'bob MISS job' && $answer->{body} eq $right, 'whatever its length and time say';
};

my ($said, $passed) = Nginx->new(server => 'sx_image_watermark $ROOT/ann.jpg;')->check;
ok $passed && $said =~ /\[warn\].*is taken as a URI/, "a watermark's URI that is a path too gets a warning";

$nginx->stop;
done_testing;
