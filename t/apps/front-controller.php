<?php
// Every URL of a small site with logins. Each user's avatar has the same one.
session_cache_limiter('');
session_start();
$path = parse_url($_SERVER['REQUEST_URI'], PHP_URL_PATH);

if ($path === '/login') {
    $_SESSION['user'] = $_GET['user'];
} elseif (preg_match('~^/photos/(\w+\.jpg)$~', $path, $match)) {
    header_remove('Set-Cookie');
    header('Cache-Control: public, max-age=600');
    header('Content-Type: image/jpeg');
    readfile(__DIR__ . "/../$match[1]");
} elseif ($path === '/avatar.jpg' && isset($_SESSION['user'])) {
    header('Content-Type: image/jpeg');
    readfile(__DIR__ . "/../$_SESSION[user].jpg");
} else {
    http_response_code(403);
}
