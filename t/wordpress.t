# Debian's WordPress in Chromium, with its usual nginx configuration and the README's three lines.
use v5.36;
use lib 't/lib';
use JSON::PP 'decode_json';
use Test::More;

use Daemon;
use Nginx;

my $database = Daemon->start(<<'END');
mariadb-install-db --no-defaults --datadir=$PWD/db --skip-test-db --innodb-log-file-size=8M
echo 'CREATE DATABASE site;' > init.sql
exec mariadbd --no-defaults --datadir=$PWD/db --user=$(id -un) --socket=$PWD/db.sock --bind-address=127.0.0.1 --port=$PORT \
    --skip-grant-tables --init-file=$PWD/init.sql --innodb-log-file-size=8M --innodb-flush-log-at-trx-commit=0
END
my $port = Client::free_port();
my $url = "http://127.0.0.1:$port/";

Fixtures::shell('cp -rL /usr/share/wordpress site 2>/dev/null || true; cp -rLT /var/lib/wordpress/wp-content site/wp-content');
Fixtures::spew("$Fixtures::ROOT/site/wp-config.php", <<"END");
<?php
const DB_NAME = 'site', DB_USER = 'root', DB_PASSWORD = '', DB_HOST = '@{[ $database->address ]}', DB_CHARSET = 'utf8mb4';
const WP_HOME = 'http://127.0.0.1:$port', WP_SITEURL = WP_HOME, WP_HTTP_BLOCK_EXTERNAL = true, DISABLE_WP_CRON = true;
\$table_prefix = 'wp_';
defined('ABSPATH') || define('ABSPATH', __DIR__ . '/');
require_once ABSPATH . 'wp-settings.php';
END
my $attachment = Fixtures::shell(<<"END");
mkdir photos
for name in Dune Garden LadyBird Storm Wood YellowFlower; do convert /usr/share/backgrounds/mate/nature/\$name.jpg -resize 1500x photos/\$name.jpg; done
php -d display_errors=stderr $Fixtures::PROJECT/t/apps/wordpress-setup.php site $url photos/*.jpg
END

my $php = Daemon->php_fpm;
my $nginx = Nginx->new(port => $port, main => $> ? '' : 'user root;', http => <<'HTTP', server => <<'END' =~ s/\$PHP/$php->address/er)->start;
    include /etc/nginx/mime.types;
    sendfile on;
    sx_image_cache_path images keys_zone=images:20m max_size=10g;
    sx_image_cache images;
    sx_image_optimize on;
HTTP
    add_header X-Cache $sx_image_cache_status;
    index index.php;
    location / { root $ROOT/site; try_files $uri $uri/ /index.php?$args; }
    location ~ \.php$ {
        root $ROOT/site;
        include /etc/nginx/fastcgi_params;
        fastcgi_param SCRIPT_FILENAME $document_root$fastcgi_script_name;
        fastcgi_param HTTP_HOST $http_host;
        fastcgi_intercept_errors on;
        fastcgi_pass $PHP;
    }
    location ~* \.(js|css|png|jpg|jpeg|gif|ico)$ { root $ROOT/site; expires max; log_not_found off; }
END

my $seen = decode_json(Fixtures::shell("node $Fixtures::PROJECT/t/lib/wordpress.js $url $attachment $Fixtures::PROJECT/build"));
is_deeply [ @{ $seen->{first} }{qw(shown kinds)} ], [ 6, ['image/jpeg MISS'] ], 'the first visitor gets the originals';
is_deeply [ @{ $seen->{$_} }{qw(shown kinds)} ], [ 6, ['image/avif HIT'] ], "$_: AVIF from the cache" for qw(loggedOut loggedIn);
ok $seen->{hasAdminBar}, 'the login works';
cmp_ok $seen->{loggedOut}{bytes}, '<', 0.7 * $seen->{first}{bytes}, "$seen->{loggedOut}{bytes} bytes in place of $seen->{first}{bytes}";
is $seen->{download}{length}, -s "$Fixtures::ROOT/site/" . $seen->{download}{url} =~ s/\Q$url\E//r, 'a download is the original';
is $seen->{edited}, 'upright', 'the media editor turns a photo';

$nginx->stop;
done_testing;
