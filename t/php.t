# Real PHP-FPM, with a front controller and two users who are logged in.
use v5.36;
use lib 't/lib';
use Test::More;

use Daemon;
use Nginx;
use People;

Fixtures::shell("mkdir public; cp $Fixtures::PROJECT/t/apps/front-controller.php public/index.php");
my $php = Daemon->php_fpm;
my $nginx = Nginx->new(http => 'sx_image_cache_path images keys_zone=images:1m;', server => <<'END' =~ s/\$PHP/$php->address/er)->start;
    sx_image_cache images;
    sx_image_effort low;
    sx_image_optimize on;
    sx_image_wait 30s;
    add_header X-Cache $sx_image_cache_status;
    add_header X-Time $sx_image_time;

    location /i/ { sx_image; }
    location /mine/ { sx_image; sx_image_pass_headers Cookie; }
    location / { root $ROOT/public; try_files $uri /index.php$is_args$args; }
    location = /index.php {
        include /etc/nginx/fastcgi_params;
        fastcgi_param SCRIPT_FILENAME $ROOT/public/index.php;
        fastcgi_pass $PHP;
    }
END
my %cookie = map { $_ => 'Cookie: ' . $nginx->get("/login?user=$_")->{headers}{'set-cookie'} =~ s/;.*//r } qw(ann bob);

sub state_of ($path, @headers) {
    my $answer = $nginx->get($path, @headers);
    return join ' ', People::shown($answer), $answer->{headers}{'x-time'} ? 'job' : ();
}

is_deeply [ map { state_of("/i/_/w:80/plain/photos/$_.jpg") } qw(ann bob ann bob) ], [ 'ann job', 'bob job', 'ann', 'bob' ],
    'images behind one script stay apart, and are cached';
is $nginx->get('/i/_/w:80/plain/photos/ann.jpg', $cookie{bob})->{headers}{'x-cache'}, 'HIT', 'a public one is not asked for again';

for ([ '/mine/_/w:80/plain/avatar.jpg' ], [ '/avatar.jpg', 'Accept: image/webp' ]) {
    my ($path, @accept) = @$_;
    is_deeply [ map { state_of($path, @accept, $cookie{$_}) } qw(ann bob ann bob) ], [ 'ann job', 'bob job', 'ann', 'bob' ],
        "$path: each user sees their own, for one job each";
    is state_of($path, @accept), 403, 'and a stranger none';
}
is $nginx->get('/mine/_/w:80/plain/avatar.jpg', $cookie{ann})->{headers}{'cache-control'}, 'private', 'no cache in front may keep it';
is state_of('/i/_/w:80/plain/avatar.jpg', $cookie{ann}), 403, 'a cookie is not passed unasked';

$nginx->stop;
done_testing;
