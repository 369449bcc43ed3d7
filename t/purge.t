# sx_image_purge, for two workers.
use v5.36;
use lib 't/lib';
use List::Util 'uniq';
use Test::More;

use Nginx;
use Origin;

my $origin = Origin->start;
my $doomed = Origin->start;
my $port = Client::free_port();
my $cache = File::Temp->newdir;
chmod 0777, $cache;

my %places = (ORIGIN => $origin->address, DOOMED => $doomed->address, CACHE => $cache);

sub start () {
    return Nginx->new(port => $port, main => 'worker_processes 2;', server => '', http => <<'END' =~ s/\$(ORIGIN|DOOMED|CACHE)/$places{$1}/gr)->start;
    sx_image_cache_path $CACHE keys_zone=images:1m;
    server {
        listen 127.0.0.1:$PORT reuseport;
        root $ROOT;
        sx_image_cache images;
        sx_image_effort low;
        add_header X-Worker $pid always;
        add_header X-Cache $sx_image_cache_status always;

        error_page 418 = @purge;
        if ($request_method = BAN) { return 418; }
        location @purge {
            if ($http_secret != "token") { return 403; }
            sx_image_purge;
        }
        location /_purge/ { sx_image_purge; }
        location /_closed/ { sx_image_purge; deny all; }

        location /i/ { sx_image; }
        location /marked/ { sx_image; sx_image_watermark /mark.png; }
        location /origin/ { proxy_pass http://$ORIGIN; }
        location /flaky/ { proxy_pass http://$DOOMED/brief/; }
        location /site/ { sx_image optimize; rewrite ^/site(.*) /cached$1 break; proxy_pass http://$ORIGIN; }
    }
END
}
my $nginx = start();

sub purge ($path, @headers) { Client::request($nginx->port, "PURGE /_purge$path", @headers) }
sub ban ($path, @headers) { Client::request($nginx->port, "BAN $path", 'secret: token', @headers) }
sub urls ($name) { map {"/i/_/$_/plain/origin/cached/$name"} 'w:20', 'w:30/f:webp' }

# What both workers answer.
sub statuses (@urls) {
    my @statuses;
    for my $url (@urls) {
        my %by_worker;
        Nginx::until_true(sub { my $answer = $nginx->get($url); $by_worker{ $answer->{headers}{'x-worker'} } //= $answer->{status}; 2 == keys %by_worker });
        push @statuses, values %by_worker;
    }
    return join ' ', uniq @statuses;
}

# Each is in the cache, and gone from its origin.
sub cache_and_remove (@names) {
    for my $name (@names) {
        Fixtures::shell("mkdir -p \$(dirname '$name'); cp ramp.png '$name'");
        statuses(urls($name =~ s/ /%20/gr), '/site/' . $name =~ s/ /%20/gr);
        unlink "$Fixtures::ROOT/$name";
    }
}

subtest 'a source' => sub {
    cache_and_remove('a b.png', 'a b.png.png');
    is statuses(urls('a%20b.png'), '/site/a%20b.png'), 200, 'a removed image is still served';

    my $purged = purge('/origin/cached/a%20b.png?v=2');
    is_deeply [ @$purged{qw(status body)} ], [ 200, "purged /origin/cached/a%20b.png\n" ], 'until it is purged';
    is statuses(urls('a%20b.png')), 404, 'in every size and format, and by both workers';
    is statuses(urls('a%20b.png.png')), 200, 'a longer name stays';

    purge('/site/a%20b.png');
    is statuses('/site/a%20b.png', '/site//a%20b.png'), 404, 'an optimised image goes by the URL that it has, though that is rewritten';
};

subtest 'a source that is still there is cached again' => sub {
    my $status = sub { $nginx->get('/i/_/w:21/plain/ramp.png')->{headers}{'x-cache'} };
    my @before = ($status->(), $status->());
    purge('/ramp.png');
    is_deeply [ @before, $status->(), $status->() ], [qw(MISS HIT MISS HIT)];
};

subtest 'a watermark takes all that carries it' => sub {
    Fixtures::shell('convert -size 4x4 xc:red mark.png');
    my $status = sub ($options) { $nginx->get("/marked/_/$options/plain/ramp.png")->{headers}{'x-cache'} };
    $status->($_) for 'w:22/wm:1', 'w:22';
    is $status->('w:22/wm:1'), 'HIT';

    purge('/mark.png');
    is_deeply [ $status->('w:22/wm:1'), $status->('w:22') ], [qw(MISS HIT)];
};

subtest 'a prefix' => sub {
    cache_and_remove('ann/1.png', 'ann/2/3.png', 'anna/1.png');
    is purge('/origin/cached/ann/*')->{body}, "purged /origin/cached/ann/*\n";
    is statuses(map { urls($_) } 'ann/1.png', 'ann/2/3.png'), 404, 'takes all below it';
    is statuses(urls('anna/1.png')), 200, 'and nothing else';
};

subtest 'stale copies go too' => sub {
    my $url = '/i/_/w:20/plain/flaky/ramp.png';
    $nginx->get($url);
    undef $doomed;
    ok Nginx::until_true(sub { $nginx->get($url)->{headers}{'x-cache'} eq 'STALE' }), 'in an outage';

    purge('/flaky/ramp.png');
    is statuses($url), 502;
};

subtest 'a fetch that began before the purge does not undo it' => sub {
    Fixtures::shell('cp ramp.png late.png');
    $origin->requests;
    my $url = '/i/_/w:20/plain/origin/slow/late.png';
    my $early = Client::send_request($nginx->port, "GET $url");
    Nginx::until_true(sub { $origin->requests });

    purge('/origin/slow/late.png');
    Client::read_response($early);
    unlink "$Fixtures::ROOT/late.png";
    is statuses($url), 404;
};

subtest 'bad requests change nothing' => sub {
    cache_and_remove('kept.png');
    my $path = '/origin/cached/kept.png';
    my @refused = (
        [ 405, qr/only PURGE and BAN/, $nginx->get("/_purge$path") ],
        [ 405, qr/only GET and HEAD/, Client::request($nginx->port, 'PURGE ' . (urls('kept.png'))[0]) ],
        [ 403, qr/Forbidden/, Client::request($nginx->port, "PURGE /_closed$path") ],
        [ 403, qr/Forbidden/, Client::request($nginx->port, "BAN $path", 'secret: guess') ],
        [ 400, qr/name a source/, purge('/') ],
        [ 400, qr/name a source/, purge('/origin/cached/') ],
        [ 400, qr/only once/, purge('/*/cached/*') ],
        [ 400, qr/tags header is not supported/, ban($path, 'tags: shoes') ],
        [ 400, qr/type header/, ban($path, 'type: some') ],
        [ 400, qr/url header/, ban('/', 'url: kept.png') ],
    );
    like "$_->[2]{status} $_->[2]{body}", qr/^$_->[0] .*$_->[1]/s, "$_->[0] $_->[1]" for @refused;
    is statuses(urls('kept.png')), 200, 'the image is still there';

    like +(Nginx->new(server => 'location /p/ { sx_image_purge; }')->check)[0], qr/name the cache with sx_image_cache/, 'a purge needs a cache';
};

subtest 'it survives a restart' => sub {
    $nginx->stop;
    $nginx = start();
    is statuses(map { urls($_) } 'a%20b.png', 'ann/1.png'), 404, 'what was purged stays away';
    is statuses(urls('kept.png')), 200, 'and the rest is still cached';

    my ($journal) = glob "$cache/*.journal-v1";
    like $journal =~ s{.*/}{}r, qr/^.{32,}\..{10}$/, "nginx's cache loader leaves a file with such a name alone";
};

subtest "smoxy's BAN" => sub {
    cache_and_remove('one.png', 'two.png');
    ban('/origin/cached/one.png');
    ban('/', 'url: https://example.com/origin/cached/two.png');
    is statuses(urls('one.png'), urls('two.png')), 404, 'names a source in its target, or in a header';
    is statuses(urls('kept.png')), 200;

    ban('/', 'type: all');
    is statuses(urls('kept.png')), 404, 'or all of them';
};

subtest 'the folder may be emptied while nginx runs' => sub {
    cache_and_remove('erased.png');
    purge('/origin/cached/erased.png');
    Fixtures::shell("rm -r $cache/*");
    is statuses(urls('erased.png')), 404, 'what was purged stays away';

    cache_and_remove('erased.png');
    is statuses(urls('erased.png')), 200, 'results are stored again';
    purge('/origin/cached/erased.png');
    is statuses(urls('erased.png')), 404, 'and purged again';
};

subtest 'a full journal becomes a purge of everything' => sub {
    cache_and_remove('last.png');
    my ($journal) = glob "$cache/*.journal-v1";
    truncate $journal, 32 * 2**17;

    purge('/other.png');
    is -s $journal, 32, 'in one record';
    is statuses(urls('last.png'), urls('kept.png')), 404;
};

subtest 'a journal as 0.3 wrote it' => sub {
    cache_and_remove('frozen.png', '2024/a.png', '2025/a.png');
    $nginx->stop;

    open my $journal, '>>:raw', "$cache/sx_image-purged-sources-and-prefixes.journal-v1";
    print $journal pack '(H*)*', qw(906a8444404008ae62980811c8fd224b 0000000000000070 18000000 00000000);
    print $journal pack '(H*)*', qw(fabb94286f38a472b692c221224fd867 0100000000000070 13000000 01000000);
    close $journal;

    $nginx = start();
    is statuses(urls('frozen.png'), urls('2024/a.png')), 404, 'purges its source and its prefix';
    is statuses(urls('2025/a.png')), 200, 'and no other';
};

$nginx->stop;
done_testing;
