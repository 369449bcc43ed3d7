<?php
// wordpress-setup.php FOLDER URL PHOTO...: installs WordPress, with a front page that is a gallery of the photos.
[, $folder, $url] = $argv;
$_SERVER['HTTP_HOST'] = parse_url($url, PHP_URL_HOST);

define('WP_INSTALLING', true);
require "$folder/wp-load.php";
require ABSPATH . 'wp-admin/includes/admin.php';
require ABSPATH . 'wp-admin/includes/upgrade.php';

add_filter('pre_wp_mail', '__return_true');
add_filter('pre_http_request', fn () => new WP_Error('offline'));
wp_install('Gallery', 'editor', 'editor@example.com', false, '', 'secret');
switch_theme('twentytwentythree');

$ids = [];
foreach (array_slice($argv, 3) as $photo) {
    $copy = wp_tempnam($photo);
    copy($photo, $copy);
    $ids[] = media_handle_sideload(['name' => basename($photo), 'tmp_name' => $copy]);
}

$gallery = '[gallery size="large" link="file" columns="2" ids="' . implode(',', $ids) . '"]';
update_option('page_on_front', wp_insert_post(['post_type' => 'page', 'post_status' => 'publish', 'post_content' => $gallery]));
update_option('show_on_front', 'page');
echo $ids[0];
